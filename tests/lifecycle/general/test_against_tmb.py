"""A slice of benchmarks/general_agreement.py."""

import shutil
import subprocess

import pytest
from lifecycle.general.comparison import Finding, compare
from lifecycle.general.oracle import Oracle
from lifecycle.general.random_studies import random_study
from support import SHARED, require

ORACLE = SHARED / "tmb" / "general"
pytestmark = pytest.mark.xdist_group("general_tmb")


@pytest.fixture(scope="module")
def oracle(tmp_path_factory):
    require(ORACLE.is_dir(), "needs the oracle for general life cycles")
    loads = ["Rscript", "-e", "library(TMB)"]
    has_tmb = shutil.which("Rscript") and not subprocess.run(loads, capture_output=True).returncode
    require(has_tmb, "needs R with TMB")
    # Compiling takes far longer than these few fits, even without optimisation.
    with Oracle(ORACLE, tmp_path_factory.mktemp("tmb"), "-O0 -g0") as started:
        yield started


# Between them, these use nearly every key.
@pytest.mark.parametrize("seed", [3, 7, 8, 53])
def test_a_random_study_has_tmbs_optimum(oracle, seed, tmp_path):
    simulation = random_study(seed)
    found = compare(oracle, simulation.write(tmp_path), **simulation.truth, starts=1)
    assert found.finding is Finding.SAME, found


def test_the_redstarts_listed_ricker_fit_is_the_lesser_of_two_optima(oracle):
    study = SHARED / "studies" / "general" / "redstart.yaml"
    found = compare(oracle, study, {"birds": "ricker"}, [], starts=1)
    assert found.finding is Finding.TMB_WORSE
    assert (found.theirs, found.ours_at_theirs) == pytest.approx((26.6477, 26.6477), abs=1e-3)
    assert (found.ours, found.theirs_at_ours) == pytest.approx((26.5748, 26.5748), abs=1e-3)
