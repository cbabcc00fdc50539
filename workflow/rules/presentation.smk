rule plot_model:
    """Draw the model, the picks, the fit and the trade-off."""
    input:
        unpack(study.inputs("plot_model")),
    output:
        report(
            f"{RESULTS}/{{key}}/figures/model.png",
            category="Models",
            labels={"run": "{key}", "figure": "model"},
        ),
        report(
            f"{RESULTS}/{{key}}/figures/fit.png",
            category="Fit",
            labels={"run": "{key}", "figure": "fit"},
        ),
        report(
            f"{RESULTS}/{{key}}/figures/picks.png",
            category="Fit",
            labels={"run": "{key}", "figure": "picks"},
        ),
        report(
            f"{RESULTS}/{{key}}/figures/tradeoff.png",
            category="Fit",
            labels={"run": "{key}", "figure": "tradeoff"},
        ),
    log:
        f"{RESULTS}/.logs/{{key}}/plot_model.log",
    group:
        study.group
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("plot_model")
    resources:
        mem_mb=study.memory("plot_model"),
        runtime=study.runtime("plot_model"),
    shell:
        STEP


rule plot_resolution:
    """Draw the resolution maps and whatever tests were asked for."""
    input:
        unpack(study.inputs("plot_resolution")),
    output:
        report(
            f"{RESULTS}/{{key}}/figures/resolution.png",
            category="Resolution",
            labels={"run": "{key}", "figure": "resolution"},
        ),
    log:
        f"{RESULTS}/.logs/{{key}}/plot_resolution.log",
    group:
        study.group
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("plot_resolution")
    resources:
        mem_mb=study.memory("plot_resolution"),
        runtime=study.runtime("plot_resolution"),
    shell:
        STEP


rule gather_periods:
    """Stack the periods of one run."""
    input:
        unpack(study.inputs("gather_periods")),
    output:
        f"{RESULTS}/{{key}}/periods.nc",
        report(
            f"{RESULTS}/{{key}}/figures/periods.png",
            category="Models",
            labels={"run": "{key}", "figure": "periods"},
        ),
    log:
        f"{RESULTS}/.logs/{{key}}/gather_periods.log",
    localrule: True
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("gather_periods")
    resources:
        mem_mb=study.memory("gather_periods"),
        runtime=study.runtime("gather_periods"),
    shell:
        STEP


rule write_report:
    """Compare the runs."""
    input:
        unpack(study.inputs("write_report")),
    output:
        report(f"{RESULTS}/report.html", category="Study"),
        report(f"{RESULTS}/summary.csv", category="Study"),
        f"{RESULTS}/runs.json",
    log:
        f"{RESULTS}/.logs/write_report.log",
    localrule: True
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("write_report")
    resources:
        mem_mb=study.memory("write_report"),
        runtime=study.runtime("write_report"),
    shell:
        STEP
