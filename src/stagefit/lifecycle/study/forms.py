"""The forms of density dependence that a study defines, and the places where it names one."""

from collections.abc import Iterator

from stagefit.core.errors import suggestion
from stagefit.io.names import name_fault
from stagefit.io.problems import quoted
from stagefit.io.validation import Keys
from stagefit.lifecycle.equations.density_forms import FORMS, DensityForm
from stagefit.lifecycle.equations.formula import FormulaError
from stagefit.lifecycle.equations.formula_form import FormulaForm
from stagefit.lifecycle.equations.untied_form import UntiedDerisoSchnute
from stagefit.lifecycle.study.parameter_names import is_by_population
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import StudySpec
from stagefit.lifecycle.study.types import Study


def read_forms(reading: Reading) -> dict[str, DensityForm] | None:
    """None if a formula has an error, or the study names a form that does not exist."""
    spec, valid = reading.spec, True
    forms: dict[str, DensityForm] = {}
    for name, given in spec.forms.items():
        if fault := name_fault(name) or _name_fault(name):
            reading.error(("forms", name), fault)
            continue
        try:
            forms[name] = FormulaForm(name, given.survival, given.start)
        except FormulaError as error:
            reading.error(("forms", name), str(error))
    known = dict.fromkeys([*FORMS, *spec.forms])
    for keys, name in named_forms(spec):
        if name not in known:
            advice = suggestion(name, known)
            message = f"should be one of {', '.join(map(quoted, known))}, not {quoted(name)}."
            reading.error(keys, f"{message} {advice}" if advice.endswith("?") else message)
            valid = False
    return forms if valid and len(forms) == len(spec.forms) else None


def named_forms(spec: StudySpec) -> Iterator[tuple[Keys, str]]:
    for name, transition in spec.transitions.items():
        yield ("transitions", name, "density"), transition.density
    for at, form in enumerate(spec.selection.density_forms):
        yield ("selection", "density_forms", at), form
    for name, scenario in (spec.selection.scenarios or {}).items():
        yield from ((("selection", "scenarios", name, t), form) for t, form in scenario.items())
    for name, model in spec.models.items():
        yield from ((("models", name, "density", t), form) for t, form in model.density.items())


def untied_forms(study: Study) -> dict[str, DensityForm]:
    """The usual working scale mixes b with gamma, so it can't share one without the other."""
    differ = any(
        is_by_population(study, "b", name) != is_by_population(study, "gamma", name)
        for name in study.transitions
    )
    return {"deriso_schnute": UntiedDerisoSchnute()} if differ else {}


def _name_fault(name: str) -> str | None:
    if name in FORMS:
        return f"{quoted(name)} is a built-in form. Choose another name."
    if " " in name or "=" in name:
        return f"a form's name can't hold a space or '=', as {quoted(name)} does. Use '_'."
    return None
