"""What a run ends by printing. It comes from the result files, so a rerun prints it too."""

import csv
import json
import re
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from stagefit.core.outputs import original_text
from stagefit.lifecycle.model.candidate import density_text
from stagefit.reporting.words import p_equals

_WIDEST, _NARROWEST = 100, 40
_UNTESTED = (
    "A search finds some factors and some density dependence by luck, and these are not yet tested "
    "against chance. To test them, run the target evidence:"
)


def summary(folder: Path, texts: Iterable[str]) -> str:
    """`texts` name the files of findings to lead with.

    Any file that is there is current, since a run first moves outdated results away.
    """
    if not (folder / "selected.json").exists():
        return ""
    selected = json.loads((folder / "selected.json").read_text(encoding="utf-8"))
    lines = ["These results are from simulated data."] * selected["simulated"]
    for path in filter(Path.is_file, (folder / name for name in texts)):
        findings = path.read_text(encoding="utf-8", errors="replace").splitlines()
        lines += [*map(_wrapped, findings), ""]
    lines += _models(selected, _tests(folder / "evidence.csv"))
    if not (folder / "evidence.csv").is_file():
        lines += [_wrapped(_UNTESTED, indent=0), "  stagefit run -- evidence"]
    return "\n".join(lines + [f"Warning: {warning}" for warning in selected["warnings"]])


def _wrapped(text: str, indent: int = 2) -> str:
    width = min(max(shutil.get_terminal_size((_WIDEST, 24)).columns, _NARROWEST), _WIDEST)
    # A p-value stays on one line, and so does a name.
    held = re.sub(r"\bp ([=<]) ", "p\0\\1\0", text)
    lines = textwrap.wrap(
        held, width, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")


def _tests(path: Path) -> dict[str, Mapping[str, str]]:
    if not path.is_file():
        return {}
    with path.open(encoding="utf-8", newline="") as file:
        return {original_text(row["factor"]): row for row in csv.DictReader(file)}


def _models(selected: Mapping[str, Any], tests: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    fits = {f"{name.capitalize()} model": selected[name] for name in ("final", "alternative")}
    if selected["final"] == selected["alternative"]:
        fits = {"Final model, and the alternative": selected["final"]}
    fits |= {f"Named model {name}": fit for name, fit in selected["models"].items()}
    fits |= {f"Formulation {name}": fit for name, fit in selected["formulations"].items()}
    for name, fit in fits.items():
        score = "none" if fit["aicc"] is None else f"{fit['aicc']:.3f}"
        yield f"{name}: AICc {score}, K = {fit['k']}, {fit['status']}"
        yield f"  density: {density_text(fit['density']) or 'none'}"
        yield _wrapped(f"  factors: {' '.join(fit['factors']) or 'none'}", indent=11)
        if fit is selected["final"]:
            for factor in filter(tests.__contains__, fit["factors"]):
                label = "coefficient" if factor in fit["parameters"] else "mean coefficient"
                yield _wrapped(f"    {factor}: {_verdict(tests[factor], label)}", indent=6)


def _verdict(test: Mapping[str, str], label: str) -> str:
    text = test["verdict"]
    if test["p_adjusted"]:
        text += f" (adjusted {p_equals(float(test['p_adjusted']))})"
    cells = [test[key] for key in ("coefficient", "lower_adjusted", "upper_adjusted")]
    if all(cells):
        estimate, lower, upper = (f"{float(cell):.3g}" for cell in cells)
        text += f"; {label} {estimate}, adjusted interval {lower} to {upper}"
    return text
