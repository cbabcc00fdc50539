rule probe:
    """Do one part of an appraisal that is split among several jobs."""
    input:
        study.inputs("probe", ancient),
    output:
        f"{RESULTS}/.state/{{key}}/sums.npz",
    log:
        f"{RESULTS}/.logs/{{key}}/probe.log",
    threads: study.threads("probe")
    resources:
        mem_mb=study.memory("probe"),
        runtime=study.runtime("probe"),
    params:
        digest=study.digest("probe"),
    run:
        study.run_job("probe", wildcards, threads)


rule appraise:
    """Compute the interval and the resolution."""
    input:
        study.inputs("appraise", ancient),
    output:
        f"{RESULTS}/{{key}}/resolution.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/appraise.log",
    priority: study.priority
    group:
        study.group
    threads: study.threads("appraise")
    resources:
        mem_mb=study.memory("appraise"),
        runtime=study.runtime("appraise"),
    params:
        digest=study.digest("appraise"),
    run:
        study.run_job("appraise", wildcards, threads)


rule diagnose:
    """Find the rank, the spectrum and the null space."""
    input:
        study.inputs("diagnose", ancient),
    output:
        f"{RESULTS}/{{key}}/diagnosis.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/diagnose.log",
    threads: study.threads("diagnose")
    resources:
        mem_mb=study.memory("diagnose"),
        runtime=study.runtime("diagnose"),
    params:
        digest=study.digest("diagnose"),
    run:
        study.run_job("diagnose", wildcards, threads)
