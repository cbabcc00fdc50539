# Runs that ask for different figures need separate rules, as a rule's outputs are fixed.
for name, kind, files, runs in study.figure_rules:

    rule:
        name:
            name
        input:
            study.inputs(kind, ancient),
        output:
            [
                report(
                    f"{RESULTS}/{{key}}/figures/{file}",
                    category=kind.removeprefix("plot_").capitalize(),
                    labels={"run": "{key}", "figure": file},
                )
                for file in files
            ],
        log:
            f"{RESULTS}/.logs/{{key}}/{kind}.log",
        wildcard_constraints:
            key=runs,
        group:
            study.group if kind in ("plot_model", "plot_resolution") else None
        localrule: kind == "plot_fit"
        threads: study.drawing_threads
        resources:
            mem_mb=study.memory(kind),
            runtime=study.runtime(kind),
        params:
            digest=study.digest(kind),
            kind=kind,
        run:
            study.run_job(params.kind, wildcards, threads)


rule gather_periods:
    """Stack the periods of one run."""
    input:
        study.inputs("gather_periods", ancient),
    output:
        f"{RESULTS}/{{key}}/periods.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/gather_periods.log",
    localrule: True
    threads: study.threads("gather_periods")
    resources:
        mem_mb=study.memory("gather_periods"),
        runtime=study.runtime("gather_periods"),
    params:
        digest=study.digest("gather_periods"),
    run:
        study.run_job("gather_periods", wildcards, threads)


rule write_report:
    """Write the report and the summary, which compare the runs."""
    input:
        study.inputs("write_report", ancient),
    output:
        report(f"{RESULTS}/report.html", category="Study"),
        report(f"{RESULTS}/summary.csv", category="Study"),
        f"{RESULTS}/runs.json",
    log:
        f"{RESULTS}/.logs/write_report.log",
    localrule: True
    threads: study.threads("write_report")
    resources:
        mem_mb=study.memory("write_report"),
        runtime=study.runtime("write_report"),
    params:
        digest=study.digest("write_report"),
    run:
        study.run_job("write_report", wildcards, threads)
