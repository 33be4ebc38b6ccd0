"""Paths and guards that many test files share."""

import csv
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
STUDIES = ROOT / "config" / "studies"
EXPECTED = ROOT / "tests" / "expected"
# Agency files, which may not be redistributed, and study files that point at them.
SHARED = ROOT.parent / "shared"

DELTA_SMELT = STUDIES / "delta_smelt_2011.yaml"
# The models that Maunder and Deriso (2011) selected.
JRABH = {"juveniles": "ricker", "adults": "beverton_holt"}
ALTERNATIVE = ["TpAJ_L", "TpJul_L", "EPAJ_L", "Pred1_J", "EPJA_J"]
FINAL = [*ALTERNATIVE, "EPJul_L", "Secchi_A_before", "Aent_A"]


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def forms_in(cell):
    """A `density` cell, as stage -> form."""
    return dict(pair.split("=") for pair in cell.split())


def require(present, reason):
    """Skip a test whose outside need is absent. In CI that is a failure."""
    if present:
        return
    if os.environ.get("STAGEFIT_REQUIRE_ALL") == "1":
        pytest.fail(reason)
    pytest.skip(reason)
