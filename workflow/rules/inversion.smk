rule read_picks:
    """Read the pick files, once for all runs that share them."""
    input:
        unpack(user_files("read_picks")),
        table=study.made("read_picks", "table"),
        automatic=study.made("read_picks", "automatic"),
        settings=study.settings("read_picks"),
    output:
        picks=f"{RESULTS}/{{key}}/picks.nc",
    log:
        f"{LOGS}/{{key}}/read_picks.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/read_picks.tsv"
    wildcard_constraints:
        key=SHARED,
    localrule: True
    threads: study.threads("read_picks")
    resources:
        mem_mb=study.memory("read_picks"),
        runtime=study.runtime("read_picks"),
    run:
        call(steps.read_picks, input, output, params, log, threads)


rule trace_rays:
    """Build G, once for all runs that share their sensors and their mesh."""
    input:
        unpack(user_files("trace_rays")),
        table=study.made("trace_rays", "table"),
        automatic=study.made("trace_rays", "automatic"),
        settings=study.settings("trace_rays"),
    output:
        matrix=f"{RESULTS}/{{key}}/matrix.nc",
        traced=touch(f"{RESULTS}/{{key}}/traced"),
    log:
        f"{LOGS}/{{key}}/trace_rays.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/trace_rays.tsv"
    wildcard_constraints:
        key=SHARED,
    threads: study.threads("trace_rays")
    resources:
        mem_mb=study.memory("trace_rays"),
        runtime=study.runtime("trace_rays"),
    run:
        call(steps.trace_rays, input, output, params, log, threads)


rule fit_ground:
    """Fit the shapes of ground under a line, once for all runs that share its picks."""
    input:
        unpack(user_files("fit_ground")),
        picks=study.made("fit_ground", "picks"),
        settings=study.settings("fit_ground"),
    output:
        ground=f"{RESULTS}/{{key}}/ground.nc",
    log:
        f"{LOGS}/{{key}}/fit_ground.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/fit_ground.tsv"
    wildcard_constraints:
        key=SHARED,
    threads: study.threads("fit_ground")
    resources:
        mem_mb=study.memory("fit_ground"),
        runtime=study.runtime("fit_ground"),
    run:
        call(steps.fit_ground, input, output, params, log, threads)


rule assemble_operators:
    """Build the data weights and the norm, and learn what the config leaves to the evidence."""
    input:
        unpack(user_files("assemble_operators")),
        picks=study.made("assemble_operators", "picks"),
        matrix=ancient(study.made("assemble_operators", "matrix")),
        traced=study.made("assemble_operators", "traced"),
        settings=study.settings("assemble_operators"),
    output:
        operators=f"{RESULTS}/{{key}}/operators.nc",
    log:
        f"{LOGS}/{{key}}/assemble_operators.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/assemble_operators.tsv"
    threads: study.threads("assemble_operators")
    resources:
        mem_mb=study.memory("assemble_operators"),
        runtime=study.runtime("assemble_operators"),
    run:
        call(steps.assemble_operators, input, output, params, log, threads)


# A large matrix.nc is linked as each run's rays.nc, and every new link renews the date of them all.
# So those two files are always ancient inputs, and `traced` and model.nc carry their dates.
rule invert:
    """Solve for the model. Bent rays are traced here, as they depend on the model."""
    input:
        unpack(user_files("invert")),
        picks=study.made("invert", "picks"),
        matrix=ancient(study.made("invert", "matrix")),
        traced=study.made("invert", "traced"),
        operators=study.made("invert", "operators"),
        ground=study.made("invert", "ground"),
        settings=study.settings("invert"),
    output:
        # Keep this order, so that the link is not touched last.
        rays=f"{RESULTS}/{{key}}/rays.nc",
        model=f"{RESULTS}/{{key}}/model.nc",
    log:
        f"{LOGS}/{{key}}/invert.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/invert.tsv"
    threads: study.threads("invert")
    resources:
        mem_mb=study.memory("invert"),
        runtime=study.runtime("invert"),
    run:
        call(steps.invert, input, output, params, log, threads)


rule refuse:
    """Fail a run whose picks are at fault, without sending the run to a cluster."""
    output:
        f"{RESULTS}/.state/{{key}}/accepted",
    log:
        f"{LOGS}/{{key}}/refuse.log",
    benchmark:
        f"{BENCHMARKS}/{{key}}/refuse.tsv"
    localrule: True
    run:
        study.refuse(wildcards, log)
