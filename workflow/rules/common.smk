from functools import cache
from itertools import count
from pathlib import Path

from stagefit.workflow import jobs, paths, records
from stagefit.workflow.dates import STARTED
from stagefit.workflow.session import open_session, without_traceback

# Reads and validates the study, so that bad input stops the run before any job.
session = open_session(workflow, config, checkpoints, IS_MODULE)
RUN = session.run


wildcard_constraints:
    run_id="[0-9a-f]+",
    search="|".join(RUN.searches) or "none",
    round=r"[1-9]\d*",
    key="[0-9a-f]+",
    start=r"\d+",
    stop=r"\d+",


def spelt(path):
    """Snakemake matches an input to an output only if it has forward slashes, on Windows too."""
    return Path(path).as_posix()


def growing(amount):
    """A resource that grows with each attempt, since a job may be killed for passing it."""
    return lambda wildcards, attempt: amount * attempt


def search_limit(name):
    def limit(wildcards, attempt):
        return getattr(RUN.tasks[wildcards.search], name) * attempt

    return limit


def search_digest(wildcards):
    return RUN.tasks[wildcards.search].key


def step_files(step):
    """Folders are left out: Snakemake would delete them, with any files of the user's."""
    return [spelt(RUN.directory / name) for name in step.outputs if Path(name).suffix]


def rule_name(step):
    """A step's rule has its name, unless a target of that name asks for more than the step."""
    is_whole_target = RUN.targets.get(step.name, [step.name]) == [step.name]
    return step.name if is_whole_target else f"{step.name}_step"


@cache
def date_at_start(path):
    """Snakemake asks for inputs again after each checkpoint, and must get the same answer."""
    return Path(path).stat().st_mtime if Path(path).exists() else 0


@cache
def can_be_input(path):
    return paths.can_be_input(path, session.started_at)


def inputs_for(record, *, study=False, **needed):
    """The named inputs of the job that makes a record.

    A job that is out of date follows this run's `compile`, and so Snakemake runs it. One that
    is up to date names the inputs that it was made from, and ignores any with a later date.
    """
    origin = RUN.origin(record)
    inputs = {"kernels": [RUN.compiled(origin.run)], **needed}
    if study:
        inputs["study"] = filter(can_be_input, origin.study_files)

    def flagged(name, path):
        is_later = date_at_start(path) > origin.oldest_output
        is_settled = RUN.is_up_to_date(record) and (is_later or name not in needed)
        return ancient(spelt(path)) if is_settled else spelt(path)

    return {name: [flagged(name, path) for path in inputs[name]] for name in inputs}


def outcomes_needed(record, task):
    """A finished round stands even if an outcome that it started from has to be made again."""
    outcomes = [RUN.outcome(need) for need in RUN.tasks[task].needs]
    if RUN.is_up_to_date(record):
        return list(filter(RUN.is_up_to_date, outcomes))
    return outcomes


def await_plan(search, number):
    if not RUN.is_up_to_date(RUN.plan(search, number)):
        session.checkpoints.plan.get(search=search, round=number)
    return RUN.plan(search, number)


def in_main_process(function):
    """The process around one job has no use for the graph of all the rounds before it."""
    return unpack(function) if workflow.is_main_process else []


def due_in(run_id, path):
    """An earlier run's `prepare` and `compile` are never due again."""
    return spelt(path) if run_id == RUN.id else ancient(spelt(path))


def prepare_inputs(wildcards):
    return {"started": due_in(wildcards.run_id, STARTED)}


def compile_inputs(wildcards):
    return {"prepared": due_in(wildcards.run_id, RUN.prepared(wildcards.run_id))}


def plan_inputs(wildcards):
    search, number = wildcards.search, int(wildcards.round)
    plan = RUN.plan(search, number)
    results = [RUN.result(search, earlier) for earlier in range(1, number)]
    return inputs_for(
        plan, study=True, outcomes=outcomes_needed(plan, search), results=results
    )


def fit_inputs(wildcards):
    plan = RUN.plan(wildcards.search, wildcards.round)
    if RUN.is_up_to_date(plan):
        return inputs_for(RUN.result(wildcards.search, wildcards.round), plan=[plan])
    # A resumed round is planned again, and keeps the parts that it has.
    return {
        "kernels": ancient(spelt(RUN.compiled(RUN.id))),
        "plan": ancient(spelt(plan)),
    }


def gather_inputs(wildcards):
    search, number = wildcards.search, int(wildcards.round)
    plan = await_plan(search, number)
    with without_traceback():
        parts = jobs.parts_of(RUN, search, number)
    return inputs_for(RUN.result(search, number), plan=[plan], parts=parts)


def conclude_inputs(wildcards):
    """Walk the rounds until a plan is the last, or has yet to be made."""
    search, results = wildcards.search, []
    for number in count(1):
        plan, result = await_plan(search, number), RUN.result(search, number)
        if not RUN.is_up_to_date(result):
            if RUN.is_up_to_date(plan) or records.read_notes(plan)["last"]:
                return inputs_for(
                    RUN.outcome(search), results=results, last_plan=[plan]
                )
        results.append(result)


def step_inputs(step):
    record = RUN.outcome(step.name)
    needs = outcomes_needed(record, step.name)

    def inputs(wildcards):
        session.check_step(step.name)
        return inputs_for(record, study=True, outcomes=needs)

    return inputs


def target_inputs(target):
    steps = [RUN.tasks[name] for name in RUN.targets[target]]
    outcomes = [RUN.outcome(step.name) for step in steps]
    files = [*outcomes, *(file for step in steps for file in step_files(step))]
    if session.needs_tidying or not all(map(RUN.is_up_to_date, outcomes)):
        files.append(RUN.prepared(RUN.id))
    return files
