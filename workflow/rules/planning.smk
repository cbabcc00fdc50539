checkpoint check_inputs:
    """Check files that another rule has made, and plan the jobs that depend on their contents."""
    input:
        files=lambda wildcards: [local(path) for path in study.files_to_check(wildcards)],
        started=lambda wildcards: start_unless_exists(
            f"{study.scratch}/checked-{wildcards.key}-{wildcards.round}/mark"
        ),
    output:
        local(f"{study.scratch}/checked-{{key}}-{{round}}/mark"),
    log:
        f"{LOGS}/check_inputs/{{key}}-{{round}}.log",
    benchmark:
        f"{BENCHMARKS}/check_inputs/{{key}}-{{round}}.tsv"
    localrule: True
    run:
        study.check_inputs(wildcards, input, output, log)


# A `use rule ... with:` reads this file again, without the checkpoint.
study.checkpoint = study.checkpoint or getattr(checkpoints, "check_inputs", None)


rule write_settings:
    """Write the settings of one job to a file whose name changes with them and with its files."""
    input:
        started=start_unless_settings_exist,
    output:
        f"{RESULTS}/.settings/{{job}}-{{digest}}.json",
    log:
        f"{LOGS}/{{job}}-{{digest}}.log",
    benchmark:
        f"{BENCHMARKS}/{{job}}-{{digest}}.tsv"
    wildcard_constraints:
        digest="[0-9a-f]+",
    localrule: True
    run:
        study.write_settings(wildcards, log)
