"""A study's tasks in this process, without Snakemake."""

from stagefit.core.rounds import JobContext, run_here
from stagefit.core.tasks import SearchTask, TaskContext
from stagefit.workflow import registry


def run_study(path, results, report=False, batch=None):
    """Returns the results folder and the summary."""
    study_tasks, outcomes = registry.study_tasks(path), {}
    for task in study_tasks.tasks[: None if report else -1]:
        context = TaskContext(results, JobContext(store=results / ".work" / "store"), outcomes)
        if isinstance(task, SearchTask):
            outcomes[task.name] = run_here(task.start(context), context.job, batch)
        else:
            outcomes[task.name] = task.run(context)
            assert all((results / output).exists() for output in task.outputs)
    summary = study_tasks.summary(results)
    assert summary
    assert study_tasks.name in study_tasks.describe()
    return results, summary
