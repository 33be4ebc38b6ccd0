# The study's kind decides which steps and targets there are. Each gets a rule of its name.

for step in farm.run.steps:

    rule:
        name:
            farm.rule_of(step)
        input:
            farm.inputs(farm.of_task, step.name),
        output:
            farm.run.outcome(step.name),
            [report(file, category=step.name) for file in farm.result_files(step)],
        log:
            farm.log(step.name),
        conda:
            "../../envs/stagefit.yaml"
        resources:
            mem_mb=growing(step.mem_mb),
            runtime=growing(step.minutes),
        params:
            job=farm.command,
            step=step.name,
        shell:
            "{params.job} step {params.step} >{log:q} 2>&1"


for target in farm.targets:

    rule:
        name:
            target
        input:
            farm.inputs(farm.of_target, target),
        localrule: True
