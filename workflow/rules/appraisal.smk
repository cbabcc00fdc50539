rule probe:
    """Do one part of an appraisal that is split among several jobs."""
    input:
        model=study.made("probe", "model"),
        rays=ancient(study.made("probe", "rays")),
        ground=study.made("probe", "ground"),
        settings=study.settings("probe"),
    output:
        sums=f"{RESULTS}/.state/{{key}}/sums.npz",
    log:
        f"{LOGS}/{{key}}/probe.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/probe.tsv"
    threads: study.threads("probe")
    resources:
        mem_mb=study.memory("probe"),
        runtime=study.runtime("probe"),
    run:
        call(steps.probe, input, output, params, log, threads)


rule appraise:
    """Compute the interval and the resolution."""
    input:
        model=f"{RESULTS}/{{key}}/model.nc",
        rays=ancient(f"{RESULTS}/{{key}}/rays.nc"),
        ground=study.made("appraise", "ground"),
        parts=study.made("appraise", "sums"),
        settings=study.settings("appraise"),
    output:
        resolution=f"{RESULTS}/{{key}}/resolution.nc",
    log:
        f"{LOGS}/{{key}}/appraise.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/appraise.tsv"
    group:
        study.group
    threads: study.threads("appraise")
    resources:
        mem_mb=study.memory("appraise"),
        runtime=study.runtime("appraise"),
    run:
        call(steps.appraise, input, output, params, log, threads)


rule diagnose:
    """Find the rank, the spectrum and the null space."""
    input:
        model=f"{RESULTS}/{{key}}/model.nc",
        rays=ancient(f"{RESULTS}/{{key}}/rays.nc"),
        settings=study.settings("diagnose"),
    output:
        diagnosis=f"{RESULTS}/{{key}}/diagnosis.nc",
    log:
        f"{LOGS}/{{key}}/diagnose.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/diagnose.tsv"
    threads: study.threads("diagnose")
    resources:
        mem_mb=study.memory("diagnose"),
        runtime=study.runtime("diagnose"),
    run:
        call(steps.diagnose, input, output, params, log, threads)
