# These two come before every job that has work to do, once in each run.


rule prepare:
    """Lock the results, and move those that are out of date to previous/."""
    input:
        in_main_process(prepare_inputs),
    output:
        RUN.prepared("{run_id}"),
    log:
        RUN.log("prepare-{run_id}"),
    localrule: True
    run:
        session.prepare(wildcards.run_id, log)


rule compile:
    """Put the compiled likelihood where all jobs can load it."""
    input:
        in_main_process(compile_inputs),
    output:
        RUN.compiled("{run_id}"),
    log:
        RUN.log("compile-{run_id}"),
    # A cluster's job would wait longer for a second core than it saves.
    threads: lambda wildcards: 2 if workflow.local_exec else 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(20),
    params:
        digest=RUN.kernel_key,
    run:
        session.compile(wildcards.run_id, threads, log)
