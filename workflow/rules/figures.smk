# A rule's outputs are fixed, so runs that ask for different figures have separate rules, such as
# plot_model and plot_model_2. Most studies have one rule of each kind.
for name, files, runs in study.figure_rules("model"):

    rule:
        name:
            name
        input:
            model=f"{RESULTS}/{{key}}/model.nc",
            rays=ancient(f"{RESULTS}/{{key}}/rays.nc"),
            resolution=study.made("plot_model", "resolution"),
            settings=study.settings("plot_model"),
        output:
            figures=figures("Model", files),
        log:
            f"{LOGS}/{{key}}/plot_model.log",
        benchmark:
            f"{BENCHMARKS}/{{key}}/plot_model.tsv"
        wildcard_constraints:
            key=runs,
        group:
            study.group
        threads: study.drawing_threads
        resources:
            mem_mb=study.memory("plot_model"),
            runtime=study.runtime("plot_model"),
        run:
            call(steps.plot_model, input, output, params, log, threads)


for name, files, runs in study.figure_rules("fit"):

    rule:
        name:
            name
        input:
            model=f"{RESULTS}/{{key}}/model.nc",
            settings=study.settings("plot_fit"),
        output:
            figures=figures("Fit", files),
        log:
            f"{LOGS}/{{key}}/plot_fit.log",
        benchmark:
            f"{BENCHMARKS}/{{key}}/plot_fit.tsv"
        wildcard_constraints:
            key=runs,
        localrule: True
        threads: study.drawing_threads
        resources:
            mem_mb=study.memory("plot_fit"),
            runtime=study.runtime("plot_fit"),
        run:
            call(steps.plot_fit, input, output, params, log, threads)


for name, files, runs in study.figure_rules("paths"):

    rule:
        name:
            name
        input:
            model=f"{RESULTS}/{{key}}/model.nc",
            rays=ancient(f"{RESULTS}/{{key}}/rays.nc"),
            settings=study.settings("plot_paths"),
        output:
            figures=figures("Model", files),
        log:
            f"{LOGS}/{{key}}/plot_paths.log",
        benchmark:
            f"{BENCHMARKS}/{{key}}/plot_paths.tsv"
        wildcard_constraints:
            key=runs,
        localrule: True
        threads: study.drawing_threads
        resources:
            mem_mb=study.memory("plot_paths"),
            runtime=study.runtime("plot_paths"),
        run:
            call(steps.plot_paths, input, output, params, log, threads)


for name, files, runs in study.figure_rules("resolution"):

    rule:
        name:
            name
        input:
            resolution=f"{RESULTS}/{{key}}/resolution.nc",
            settings=study.settings("plot_resolution"),
        output:
            figures=figures("Resolution", files),
        log:
            f"{LOGS}/{{key}}/plot_resolution.log",
        benchmark:
            f"{BENCHMARKS}/{{key}}/plot_resolution.tsv"
        wildcard_constraints:
            key=runs,
        group:
            study.group
        threads: study.drawing_threads
        resources:
            mem_mb=study.memory("plot_resolution"),
            runtime=study.runtime("plot_resolution"),
        run:
            call(steps.plot_resolution, input, output, params, log, threads)


for name, files, runs in study.figure_rules("diagnosis"):

    rule:
        name:
            name
        input:
            diagnosis=f"{RESULTS}/{{key}}/diagnosis.nc",
            settings=study.settings("plot_diagnosis"),
        output:
            figures=figures("Diagnosis", files),
        log:
            f"{LOGS}/{{key}}/plot_diagnosis.log",
        benchmark:
            f"{BENCHMARKS}/{{key}}/plot_diagnosis.tsv"
        wildcard_constraints:
            key=runs,
        threads: study.drawing_threads
        resources:
            mem_mb=study.memory("plot_diagnosis"),
            runtime=study.runtime("plot_diagnosis"),
        run:
            call(steps.plot_diagnosis, input, output, params, log, threads)


for name, files, runs in study.figure_rules("periods"):

    rule:
        name:
            name
        input:
            periods=f"{RESULTS}/{{key}}/periods.nc",
            settings=study.settings("plot_periods"),
        output:
            figures=figures("Periods", files),
        log:
            f"{LOGS}/{{key}}/plot_periods.log",
        benchmark:
            f"{BENCHMARKS}/{{key}}/plot_periods.tsv"
        wildcard_constraints:
            key=runs,
        threads: study.drawing_threads
        resources:
            mem_mb=study.memory("plot_periods"),
            runtime=study.runtime("plot_periods"),
        run:
            call(steps.plot_periods, input, output, params, log, threads)


if files := study.comparison_files():

    rule plot_runs:
        """Draw the runs of a sweep side by side."""
        input:
            study.checkpoints(),
            models=study.made("plot_runs", "model"),
            resolutions=study.made("plot_runs", "resolution"),
            settings=study.settings("plot_runs"),
        output:
            figures=[report(file, category="Study") for file in files],
        log:
            f"{LOGS}/plot_runs.log",
        benchmark:
            f"{BENCHMARKS}/plot_runs.tsv"
        localrule: True
        threads: study.drawing_threads
        resources:
            mem_mb=study.memory("plot_runs"),
            runtime=study.runtime("plot_runs"),
        run:
            call(steps.plot_runs, input, output, params, log, threads)
