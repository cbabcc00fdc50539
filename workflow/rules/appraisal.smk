rule probe:
    """Do one share of the stochastic probes and recovery tests."""
    input:
        unpack(study.inputs("probe")),
    output:
        f"{RESULTS}/.state/{{key}}/sums.npz",
    log:
        f"{RESULTS}/.logs/{{key}}/probe.log",
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("probe")
    resources:
        mem_mb=study.memory("probe"),
        runtime=study.runtime("probe"),
    shell:
        STEP


rule appraise:
    """Compute resolution and uncertainty."""
    input:
        unpack(study.inputs("appraise")),
    output:
        f"{RESULTS}/{{key}}/resolution.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/appraise.log",
    group:
        study.group
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("appraise")
    resources:
        mem_mb=study.memory("appraise"),
        runtime=study.runtime("appraise"),
    shell:
        STEP


rule diagnose:
    """Find the rank, the spectrum and the null space."""
    input:
        unpack(study.inputs("diagnose")),
    output:
        f"{RESULTS}/{{key}}/diagnosis.nc",
        report(
            f"{RESULTS}/{{key}}/figures/spectrum.png",
            category="Diagnosis",
            labels={"run": "{key}", "figure": "spectrum"},
        ),
        report(
            f"{RESULTS}/{{key}}/figures/null_space.png",
            category="Diagnosis",
            labels={"run": "{key}", "figure": "null_space"},
        ),
    log:
        f"{RESULTS}/.logs/{{key}}/diagnose.log",
    group:
        study.group
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("diagnose")
    resources:
        mem_mb=study.memory("diagnose"),
        runtime=study.runtime("diagnose"),
    shell:
        STEP
