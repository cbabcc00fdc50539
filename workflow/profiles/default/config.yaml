keep-going: true          # one failing run does not cost the others
keep-incomplete: true     # files appear whole or not at all, so a failing group keeps what it made
rerun-incomplete: true    # finish what a killed run left
force-use-threads: true   # a rule only hands its job to a worker, so needs no process of its own
scheduler: greedy         # no solver process for each round of scheduling
nolock: true              # ttinv holds a lock of its own, which a killed run does not leave
