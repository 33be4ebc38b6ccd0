"""Refuses a general life cycle that is too large to fit, before any table is read."""

from stagefit.lifecycle.study import limits
from stagefit.lifecycle.study.reading import Reading


def check_size(reading: Reading) -> bool:
    spec, routes, faults = reading.spec, reading.routes, {}
    for name, route in routes.items():
        keys: tuple[str, ...] = ("transitions", name, "years")
        if (count := len(route.delays)) > limits.DELAYS:
            faults[keys] = f"{count:,} delays are beyond the limit of {limits.DELAYS}."
        elif (longest := max(route.delays, default=0)) > limits.LONGEST_DELAY:
            faults[keys] = f"{longest:,} years are beyond the limit of {limits.LONGEST_DELAY}."
    populations = len(spec.populations) or 1
    carried = len(spec.stages) + sum(
        max(route.delays, default=0) + (route.given.process_error == "ar1")
        for route in routes.values()
    )
    coupled = populations > 1 and any(route.given.year_effect for route in routes.values())
    at_once = carried * (populations if coupled else 1)
    if not faults and at_once > limits.CARRIED:
        cause = (
            f"`year_effect` joins {populations} populations of {carried} each"
            if coupled
            else "one for each stage, each `ar1` and each year of each transition's longest delay"
        )
        faults["transitions",] = (
            f"{reading.where}the life cycle carries {at_once:,} abundances at once ({cause}), "
            f"which is beyond the limit of {limits.CARRIED}."
        )
    per_row = len(spec.surveys) + sum(4 + 2 * len(route.delays) for route in routes.values())
    nodes, limit = (rows := reading.row_count) * per_row, limits.NODES_TIMES_CARRIED // at_once
    if not faults and nodes > min(limit, limits.NODES):
        why = f" for {at_once} abundances carried at once" if limit < limits.NODES else ""
        faults["populations" if spec.populations else "years",] = (
            f"{reading.where}the model has {nodes:,} nodes ({per_row} in each of {rows:,} years, "
            f"counting every population's), which is beyond the limit of "
            f"{min(limit, limits.NODES):,}{why}."
        )
    for keys, fault in faults.items():
        reading.error(keys, fault)
    return not faults
