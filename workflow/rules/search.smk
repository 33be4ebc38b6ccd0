# One loop serves every search: plan a round, fit its slices, gather them, and plan again.


rule compile:
    input:
        farm.inputs(farm.of_compile),
    output:
        farm.run.kernel_receipt,
    log:
        farm.log("compile"),
    conda:
        "../../envs/stagefit.yaml"
    resources:
        mem_mb=growing(2000),
        runtime=growing(20),
    params:
        job=farm.command,
    shell:
        "{params.job} compile >{log:q} 2>&1"


checkpoint plan:
    input:
        farm.inputs(farm.of_plan),
    output:
        farm.round_file("plan"),
    log:
        farm.log("{search}/{round}/plan"),
    localrule: True
    run:
        farm.plan(wildcards, log)


rule fit:
    input:
        farm.inputs(farm.of_fit),
    output:
        farm.round_file("{start}-{stop}.part"),
    log:
        farm.log("{search}/{round}/fit-{start}-{stop}"),
    conda:
        "../../envs/stagefit.yaml"
    resources:
        mem_mb=growing(1000),
        runtime=growing(30),
    params:
        job=farm.command,
    shell:
        "{params.job} fit {wildcards.search} {wildcards.round} {wildcards.start} {wildcards.stop}"
        " >{log:q} 2>&1"


rule gather:
    input:
        farm.inputs(farm.of_gather),
    output:
        farm.round_file("result"),
    log:
        farm.log("{search}/{round}/gather"),
    localrule: True
    run:
        farm.gather(wildcards, log)


rule conclude:
    input:
        farm.inputs(farm.of_conclude, checkpoints),
    output:
        farm.run.work / "searches" / "{search}.outcome",
    log:
        farm.log("{search}/conclude"),
    localrule: True
    run:
        farm.conclude(wildcards, log)
