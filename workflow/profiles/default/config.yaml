keep-going: true          # one failing run does not cost the others
rerun-incomplete: true    # finish what a killed run left
rerun-triggers: [mtime]   # the dates of the jobs' settings carry all the other triggers
scheduler: greedy         # no solver process for each round of scheduling
nolock: true              # ttinv holds a lock of its own, which a killed run does not leave
