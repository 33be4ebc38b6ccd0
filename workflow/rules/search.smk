# One loop serves every search: plan a round, fit its slices, gather them, and plan again.


checkpoint plan:
    """Choose a round's models from the results so far, or end the search."""
    input:
        in_main_process(plan_inputs),
    output:
        RUN.plan("{search}", "{round}"),
    log:
        RUN.log("{search}/{round}/plan"),
    localrule: True
    params:
        digest=search_digest,
    run:
        session.plan(wildcards.search, int(wildcards.round), log)


rule fit:
    """Fit one slice of a round's models."""
    input:
        in_main_process(fit_inputs),
    output:
        RUN.part("{search}", "{round}", "{key}", "{start}", "{stop}"),
    log:
        RUN.log("{search}/{round}/fit-{key}-{start}-{stop}"),
    resources:
        mem_mb=search_limit("mem_mb"),
        runtime=search_limit("minutes"),
    params:
        digest=search_digest,
    run:
        numbers = map(int, (wildcards.round, wildcards.start, wildcards.stop))
        session.fit(wildcards.search, *numbers, log)


rule gather:
    """Merge a round's slices, refit its leaders, and write its table of AICc and weights."""
    input:
        in_main_process(gather_inputs),
    output:
        result=RUN.result("{search}", "{round}"),
        table=RUN.result_table("{search}", "{round}"),
    log:
        RUN.log("{search}/{round}/gather"),
    resources:
        mem_mb=growing(2000),
        runtime=growing(30),
    params:
        digest=search_digest,
    run:
        session.gather(wildcards.search, int(wildcards.round), log)


rule conclude:
    """File the search's outcome, for the steps to read."""
    input:
        in_main_process(conclude_inputs),
    output:
        RUN.outcome("{search}"),
    log:
        RUN.log("{search}/conclude"),
    localrule: True
    params:
        digest=search_digest,
    run:
        session.conclude(wildcards.search, log)
