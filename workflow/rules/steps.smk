# The study's kind decides which steps and targets there are. Each gets a rule of its name.
# For a life cycle, `select` writes models.csv and selected.json, and `report` writes report.html.

for step in RUN.steps:

    rule:
        name:
            rule_name(step)
        input:
            in_main_process(step_inputs(step)),
        output:
            outcome=RUN.outcome(step.name),
            files=[report(file, category=step.name) for file in step_files(step)],
        log:
            RUN.log(step.name),
        resources:
            mem_mb=growing(step.mem_mb),
            runtime=growing(step.minutes),
        params:
            step=step.name,
            digest=step.key,
        run:
            session.step(params.step, log)


for target in sorted(RUN.targets.keys() - {"all", *map(rule_name, RUN.steps)}):

    rule:
        name:
            target
        input:
            target_inputs(target),
