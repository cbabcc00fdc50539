rule gather_periods:
    """Stack the periods of one run."""
    input:
        models=study.made("gather_periods", "model"),
        resolutions=study.made("gather_periods", "resolution"),
        settings=study.settings("gather_periods"),
    output:
        periods=f"{RESULTS}/{{key}}/periods.nc",
    log:
        f"{LOGS}/{{key}}/gather_periods.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/gather_periods.tsv"
    localrule: True
    threads: study.threads("gather_periods")
    resources:
        mem_mb=study.memory("gather_periods"),
        runtime=study.runtime("gather_periods"),
    run:
        call(steps.gather_periods, input, output, params, log, threads)


rule write_report:
    """Write the report and the summary, which compare the runs."""
    input:
        study.checkpoints(),
        results=without_dates_of_links(study.made("write_report", "results")),
        settings=study.settings("write_report"),
    output:
        report=report(f"{RESULTS}/report.html", category="Study"),
        summary=report(f"{RESULTS}/summary.csv", category="Study"),
        manifest=f"{RESULTS}/runs.json",
        closing=f"{RESULTS}/.state/closing.txt",
    log:
        f"{LOGS}/write_report.log",
    benchmark:
        f"{BENCHMARKS}/write_report.tsv"
    localrule: True
    threads: study.threads("write_report")
    resources:
        mem_mb=study.memory("write_report"),
        runtime=study.runtime("write_report"),
    run:
        call(steps.write_report, input, output, params, log, threads)
