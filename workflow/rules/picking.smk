rule pick_record:
    """Pick the first arrivals in a batch of field records, each on its own."""
    input:
        unpack(user_files("pick_record")),
        settings=study.settings("pick_record"),
    output:
        shots=f"{RESULTS}/{{key}}/shots.zip",
    log:
        f"{LOGS}/{{key}}/pick_record.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/pick_record.tsv"
    wildcard_constraints:
        key=SHARED,
    group:
        "picking"
    threads: study.threads("pick_record")
    resources:
        mem_mb=study.memory("pick_record"),
        runtime=study.runtime("pick_record"),
    run:
        call(steps.pick_record, input, output, params, log, threads)


rule combine_picks:
    """Make the picks of all shots agree, and correct faulty triggers."""
    input:
        shots=study.made("combine_picks", "shots"),
        settings=study.settings("combine_picks"),
    output:
        automatic=f"{RESULTS}/{{key}}/automatic.json",
    log:
        f"{LOGS}/{{key}}/combine_picks.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/combine_picks.tsv"
    wildcard_constraints:
        key=SHARED,
    threads: study.threads("combine_picks")
    resources:
        mem_mb=study.memory("combine_picks"),
        runtime=study.runtime("combine_picks"),
    run:
        call(steps.combine_picks, input, output, params, log, threads)


rule write_picks:
    """Apply a person's edits to the automatic picks, and write the table of picks."""
    input:
        unpack(user_files("write_picks")),
        automatic=study.made("write_picks", "automatic"),
        settings=study.settings("write_picks"),
    output:
        table=f"{RESULTS}/{{key}}picks.csv",
        unpicked=f"{RESULTS}/{{key}}unpicked.csv",
    log:
        f"{LOGS}/{{key}}write_picks.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}write_picks.tsv"
    wildcard_constraints:
        key="(.+/)?",
    localrule: True
    run:
        call(steps.write_picks, input, output, params, log, threads)


rule check_records:
    """Report the records that could not be used, without holding up the others."""
    input:
        automatic=f"{RESULTS}/{{key}}/automatic.json",
        settings=study.settings("check_records"),
    output:
        mark=f"{RESULTS}/{{key}}/complete",
    log:
        f"{LOGS}/{{key}}/check_records.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/check_records.tsv"
    wildcard_constraints:
        key=SHARED,
    localrule: True
    run:
        call(steps.check_records, input, output, params, log, threads)
