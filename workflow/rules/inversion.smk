rule read_picks:
    """Read the pick files, once for all runs that share them."""
    input:
        unpack(study.inputs("read_picks")),
    output:
        f"{RESULTS}/{{key}}/picks.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/read_picks.log",
    localrule: True
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("read_picks")
    resources:
        mem_mb=study.memory("read_picks"),
        runtime=study.runtime("read_picks"),
    shell:
        STEP


rule trace_rays:
    """Build G, once for all runs that share geometry and mesh."""
    input:
        unpack(study.inputs("trace_rays")),
    output:
        f"{RESULTS}/{{key}}/matrix.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/trace_rays.log",
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("trace_rays")
    resources:
        mem_mb=study.memory("trace_rays"),
        runtime=study.runtime("trace_rays"),
    shell:
        STEP


rule invert:
    """Solve for the model. Bent rays are traced here, as they depend on it."""
    input:
        unpack(study.inputs("invert")),
    output:
        f"{RESULTS}/{{key}}/model.nc",
        f"{RESULTS}/{{key}}/rays.nc",
    log:
        f"{RESULTS}/.logs/{{key}}/invert.log",
    group:
        study.group
    conda:
        "../envs/ttinv.yaml"
    threads: study.threads("invert")
    resources:
        mem_mb=study.memory("invert"),
        runtime=study.runtime("invert"),
    shell:
        STEP
