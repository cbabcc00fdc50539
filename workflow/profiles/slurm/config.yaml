# ttinv run study.yaml --profile slurm [--default-resources slurm_partition=... slurm_account=...]
executor: slurm
jobs: 100
local-cores: 2
retries: 2                      # each attempt has twice the memory and runtime of the last
latency-wait: 30
slurm-status-command: squeue    # works with and without job accounting
slurm-init-seconds-before-status-checks: 5
