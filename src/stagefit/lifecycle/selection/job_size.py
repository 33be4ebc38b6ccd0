"""How many of a study's models go into one job."""

from stagefit.lifecycle.study.types import Study

# A general life cycle of up to so many arrivals counts as this many times a chain's work. Its fits
# cost more than that, but a job's start is not free either.
_USUAL_ARRIVALS, _USUAL_COST = 300, 5
# A search's time for one fit on one core, for each stage and year. See docs/benchmarks.md.
_SECONDS_PER_STATE = 4e-6
# In a general life cycle, for each row and delay: the studies of the speed benchmark.
_SECONDS_PER_ARRIVAL = 2e-5


def arrivals(study: Study) -> int:
    """One for each row and delay. The cost of a fit goes roughly with their number."""
    return study.row_years.size * sum(len(t.delays) for t in study.transitions.values())


def seconds_for(study: Study, fits: int) -> float:
    if study.general:
        return fits * _SECONDS_PER_ARRIVAL * arrivals(study)
    return fits * _SECONDS_PER_STATE * study.years.size * len(study.stages)


def job_size(study: Study, for_a_chain: int) -> int:
    if not study.general:
        return for_a_chain
    cost = _USUAL_COST * max(arrivals(study) / _USUAL_ARRIVALS, 1.0)
    return max(round(for_a_chain / cost), 1)
