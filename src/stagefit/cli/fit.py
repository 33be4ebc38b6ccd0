"""stagefit fit: one model of a life-cycle study."""

import math
import sys
from argparse import ArgumentParser, Namespace

from stagefit.cli.arguments import add_study
from stagefit.core.errors import StagefitError, suggestion
from stagefit.workflow.locations import study_file


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)
    many = {"--density": "STAGE=FORM", "--factor": "NAME", "--fix": "PARAMETER=VALUE"}
    purposes = (
        "a stage's or transition's form of density dependence, such as beverton_holt or ricker",
        "a factor to include",
        "hold a parameter at a value on its natural scale",
    )
    for (flag, shape), purpose in zip(many.items(), purposes, strict=True):
        parser.add_argument(
            flag, action="append", default=[], metavar=shape, help=f"{purpose}. May be repeated"
        )
    parser.add_argument("--formulation", metavar="NAME", help="by default the study's first")
    parser.add_argument("--json", action="store_true", help="print JSON")


def main(arguments: Namespace) -> None:
    from stagefit.core.outputs import json_text
    from stagefit.lifecycle.fitting.fit import fit
    from stagefit.lifecycle.fitting.quadrature import laplace_warning
    from stagefit.lifecycle.model.candidate import density_text
    from stagefit.lifecycle.study.load import load_study

    study = load_study(study_file(arguments.study))
    if (name := arguments.formulation) is not None:
        if name not in study.formulations:
            hint = suggestion(name, study.formulations)
            raise StagefitError(f"{study.path}: there is no formulation '{name}'. {hint}")
        study = study.formulations[name]
    density = _pairs("--density", "STAGE=FORM", arguments.density)
    fixed = _pairs("--fix", "PARAMETER=VALUE", arguments.fix)
    result = fit(study, density, arguments.factor, {k: _number(k, v) for k, v in fixed.items()})

    warnings = list(study.warnings)
    if result.trusted:
        warnings += [*result.warnings, *laplace_warning(result.likelihood, result.point)]
    else:
        warnings.append(f"this fit is not to be trusted. {' '.join(result.warnings)}")
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if arguments.json:
        print(json_text(result.to_dict()), end="")
        return
    print(f"density  {density_text(result.density) or 'none'}")
    print(f"factors  {' '.join(result.factors) or 'none'}")
    print(f"status   {result.status}")
    print(f"K = {result.k}, n = {result.n}, nll = {result.nll:.4f}, AICc = {result.aicc:.3f}\n")
    estimates = {**result.parameters, **result.derived}
    width = max(map(len, ["parameter", *estimates]))
    titles = ("estimate", "se", "lower 95%", "upper 95%")
    print("parameter".ljust(width), *(f"{title:>11}" for title in titles))
    for name, estimate in estimates.items():
        cells = ("-" if math.isnan(value) else f"{value:.4g}" for value in vars(estimate).values())
        print(name.ljust(width), *(f"{cell:>11}" for cell in cells))


def _pairs(flag: str, shape: str, words: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, equals, value = word.rpartition("=")
        if not (name and equals and value):
            raise StagefitError(f"{flag} takes {shape}, not '{word}'.")
        if pairs.setdefault(name, value) != value:
            raise StagefitError(f"{flag} gives '{name}' two values: {pairs[name]} and {value}.")
    return pairs


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise StagefitError(f"--fix {name}: '{text}' is not a number.") from None
