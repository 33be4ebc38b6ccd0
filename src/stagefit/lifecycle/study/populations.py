"""The populations that repeat a life cycle, and which parameters each has to itself."""

from stagefit.io.cells import is_missing
from stagefit.io.names import name_fault
from stagefit.io.problems import quoted
from stagefit.io.spec import as_tuple
from stagefit.io.validation import Keys
from stagefit.lifecycle.study.parameter_names import ParameterName
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import StudyTableSpec
from stagefit.lifecycle.study.types import Study

_KINDS = ("a", "b", "gamma", "sigma", "rho", "sigma_arrival", "share", "q", "sd", "size")


def check_populations(reading: Reading) -> bool:
    """Whether the names and the tables' keys are valid, so that the tables can be read."""
    spec = reading.spec
    faults: list[tuple[Keys, str]] = []
    for at, name in enumerate(spec.populations):
        repeated = f"{quoted(name)} is listed twice." if name in spec.populations[:at] else None
        if fault := name_fault(name) or _population_fault(name) or repeated:
            faults.append((("populations", at), fault))
    for key in ("indices", "covariates"):
        for at, table in enumerate(as_tuple(getattr(spec, key))):
            if table.population is not None and not spec.populations:
                fault = f"{reading.where}this needs the study to list its `populations`, even one."
                faults.append(((*_keys_of(reading, key, at), "population"), fault))
    if spec.indices == ():
        faults.append((("indices",), "list at least one table."))
    for keys, fault in faults:
        reading.error(keys, fault)
    tables: tuple[StudyTableSpec, ...] = as_tuple(spec.indices)
    for at, table in enumerate(tables):
        if len(spec.populations) > 1 and table.population is None:
            reading.warn(
                _keys_of(reading, "indices", at),
                f"{reading.where}without `population: COLUMN` every population has the same "
                f"indices, so each index counts {len(spec.populations)} times.",
            )
    if not spec.populations and "by_population" in reading.written():
        message = f"{reading.where}this has no effect without `populations`."
        reading.warn(("by_population",), message)
    return not faults


def _keys_of(reading: Reading, key: str, at: int) -> Keys:
    return (key, at) if isinstance(getattr(reading.spec, key), tuple) else (key,)


def check_by_population(reading: Reading, study: Study) -> None:
    if not study.populations or "by_population" not in reading.written():
        return
    parameters = study.parameters.values()
    kinds = dict.fromkeys(p.kind for p in parameters if p.kind != "factor")
    names = dict.fromkeys(str(ParameterName(p.kind, p.owner)) for p in parameters)
    possible = [name for name in kinds | names if not _is_year_effect(name)]
    for at, entry in enumerate(study.by_population):
        keys = ("by_population", at)
        if entry in reading.spec.factors:
            if entry in kinds:
                message = f"{quoted(entry)} is both a factor and a kind of parameter."
                reading.error(keys, f"{message} Give the factor another name.")
        elif _is_year_effect(entry):
            reading.error(keys, "a year effect is common to all populations, and so is its sd.")
        elif entry in _KINDS and entry not in kinds:
            reading.warn(keys, f"{reading.where}the study has no parameter of the kind {entry}.")
        elif reading.formulation and entry not in names and _could_be(study, entry):
            reading.warn(keys, f"{reading.where}the study has no parameter {quoted(entry)}.")
        else:
            reading.known(keys, "parameter, kind of parameter or factor", entry, possible)


def _could_be(study: Study, entry: str) -> bool:
    """Whether another formulation may have this parameter, as `rho[adults]` under `ar1`."""
    owners = (*study.transitions, *study.surveys)
    return any(entry == str(ParameterName(kind, owner)) for kind in _KINDS for owner in owners)


def _is_year_effect(entry: str) -> bool:
    return entry.partition("[")[0] == "sigma_year"


def _population_fault(name: str) -> str | None:
    if set(name) & set(",[]"):
        return (
            f"a population's name is part of its parameters' names, so it can't hold a comma or a "
            f"square bracket, as {quoted(name)} does."
        )
    if is_missing(name):
        return f"a table would read {quoted(name)} as a missing value. Choose another name."
    return None
