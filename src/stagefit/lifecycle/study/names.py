"""What stages, factors and the rest may be called."""

import re
from collections.abc import Iterable

from stagefit.io.names import name_fault, study_name_fault
from stagefit.io.problems import quoted
from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS
from stagefit.lifecycle.study.reading import Reading

_DENSITY_COLUMNS = ("k", "n", "nll", "aicc", "delta", "weight", "status")
_PARAMETER = re.compile(rf"initial|(initial|a|{'|'.join(FORM_PARAMETERS)}|sigma|q|sd)\[.*\]")


def check_names(reading: Reading) -> None:
    spec = reading.spec
    if fault := study_name_fault(spec.name):
        reading.error(("name",), fault)
    for at, stage in enumerate(spec.stages):
        repeated = f"{quoted(stage)} is listed twice." if stage in spec.stages[:at] else None
        if fault := name_fault(stage) or _stage_fault(stage) or repeated:
            reading.error(("stages", at), fault)
    sections: dict[tuple[str, ...], Iterable[str]] = {
        ("surveys",): spec.surveys,
        ("factors",): spec.factors,
        ("models",): spec.models,
        ("impacts",): spec.impacts,
        ("selection", "scenarios"): spec.selection.scenarios or (),
        ("projections", "scenarios"): spec.projections.scenarios if spec.projections else (),
    }
    for section, names in sections.items():
        for name in names:
            if fault := name_fault(name) or _section_fault(section[0], name):
                reading.error((*section, name), fault)


def _stage_fault(name: str) -> str | None:
    if " " in name or "=" in name:
        return f"a stage's name can't hold a space or '=', as {quoted(name)} does. Use '_'."
    if name in _DENSITY_COLUMNS:
        return f"a stage can't be called {quoted(name)}, which is a column of density.csv."
    return None


def _section_fault(section: str, name: str) -> str | None:
    if section == "factors" and " " in name:
        return (
            "a factor's name can't hold a space. Use '_', and name its column with "
            f"`column: {name}`."
        )
    if section == "factors" and _PARAMETER.fullmatch(name):
        return f"a factor can't be called {quoted(name)}, which is how parameters are named."
    reserved = {
        "models": ("final", "alternative"),
        "surveys": ("estimated",),
        "projections": ("historical",),
    }
    if name in reserved.get(section, ()):
        return f"the name {quoted(name)} has a meaning of its own here. Choose another."
    return None
