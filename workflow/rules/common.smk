from stagefit.workflow.session import Session

# Reads and validates the study, so that bad input stops the run before any job.
farm = Session(workflow, config)


wildcard_constraints:
    search=farm.searches,
    round=r"[1-9]\d*",
    start=r"\d+",
    stop=r"\d+",


onstart:
    farm.started()


onsuccess:
    farm.succeeded()


onerror:
    farm.failed(log)


def growing(amount):
    """A resource that grows with each attempt, since a job may be killed for passing it."""
    return lambda wildcards, attempt: amount * attempt
