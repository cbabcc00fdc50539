rule pick_record:
    """Pick the first arrivals in one file of field records."""
    input:
        study.inputs("pick_record", ancient),
    output:
        f"{RESULTS}/{{key}}/shots.zip",
    log:
        f"{RESULTS}/.logs/{{key}}/pick_record.log",
    group:
        "picking"
    threads: study.threads("pick_record")
    resources:
        mem_mb=study.memory("pick_record"),
        runtime=study.runtime("pick_record"),
    params:
        digest=study.digest("pick_record"),
    run:
        study.run_job("pick_record", wildcards, threads)


rule combine_picks:
    """Make the picks of all shots agree, and correct faulty triggers."""
    input:
        study.inputs("combine_picks", ancient),
    output:
        f"{RESULTS}/{{key}}/automatic.json",
    log:
        f"{RESULTS}/.logs/{{key}}/combine_picks.log",
    threads: study.threads("combine_picks")
    resources:
        mem_mb=study.memory("combine_picks"),
        runtime=study.runtime("combine_picks"),
    params:
        digest=study.digest("combine_picks"),
    run:
        study.run_job("combine_picks", wildcards, threads)


rule write_picks:
    """Apply a person's edits to the automatic picks, and write the table of picks."""
    input:
        study.inputs("write_picks", ancient),
    output:
        f"{RESULTS}/{{key}}picks.csv",
        f"{RESULTS}/{{key}}unpicked.csv",
    log:
        f"{RESULTS}/.logs/{{key}}write_picks.log",
    wildcard_constraints:
        key="(.+/)?",
    localrule: True
    params:
        digest=study.digest("write_picks"),
    run:
        study.run_job("write_picks", wildcards, 1)


rule check_records:
    """Report the records that could not be used, without holding up the others."""
    input:
        study.inputs("check_records", ancient),
    output:
        f"{RESULTS}/{{key}}/complete",
    log:
        f"{RESULTS}/.logs/{{key}}/check_records.log",
    localrule: True
    params:
        digest=study.digest("check_records"),
    run:
        study.run_job("check_records", wildcards, 1)
