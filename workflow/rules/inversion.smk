rule read_picks:
    """Read the pick files, once for all runs that share them."""
    input:
        study.inputs("read_picks", ancient),
    output:
        f"{RESULTS}/{{key}}/picks.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/read_picks.log",
    localrule: True
    threads: study.threads("read_picks")
    resources:
        mem_mb=study.memory("read_picks"),
        runtime=study.runtime("read_picks"),
    params:
        digest=study.digest("read_picks"),
    run:
        study.run_job("read_picks", wildcards, threads)


rule trace_rays:
    """Build G, once for all runs that share geometry and mesh."""
    input:
        study.inputs("trace_rays", ancient),
    output:
        f"{RESULTS}/{{key}}/matrix.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/trace_rays.log",
    threads: study.threads("trace_rays")
    resources:
        mem_mb=study.memory("trace_rays"),
        runtime=study.runtime("trace_rays"),
    params:
        digest=study.digest("trace_rays"),
    run:
        study.run_job("trace_rays", wildcards, threads)


rule invert:
    """Solve for the model. Bent rays are traced here, as they depend on the model."""
    input:
        study.inputs("invert", ancient),
    output:
        # Keep this order. rays.nc can be a hard link to an input, so it must not be touched last.
        f"{RESULTS}/{{key}}/rays.nc",
        f"{RESULTS}/{{key}}/model.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/invert.log",
    priority: study.priority
    threads: study.threads("invert")
    resources:
        mem_mb=study.memory("invert"),
        runtime=study.runtime("invert"),
    params:
        digest=study.digest("invert"),
    run:
        study.run_job("invert", wildcards, threads)


if study.refused:

    ruleorder: refuse > invert

    rule refuse:
        """Fail a run whose input is at fault, without sending it to a cluster."""
        input:
            study.inputs("invert", ancient),
        output:
            f"{RESULTS}/{{key}}/model.nc",
            f"{RESULTS}/{{key}}/rays.nc",
        log:
            f"{RESULTS}/.logs/{{key}}/invert.log",
        wildcard_constraints:
            key=study.refused,
        localrule: True
        run:
            study.run_job("invert", wildcards, 1)
