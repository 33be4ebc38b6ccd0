"""stagefit fit and stagefit check, on the delta smelt study."""

import json

import pytest
from support import ALTERNATIVE, DELTA_SMELT, JRABH, ROOT, STUDIES, read_rows

from stagefit.cli import main


def test_a_fit_as_json(capsys):
    words = [f"--density={stage}={form}" for stage, form in JRABH.items()]
    words += [f"--factor={name}" for name in ALTERNATIVE]
    assert main(["fit", str(DELTA_SMELT), *words, "--json"]) == 0
    fit = json.loads(capsys.readouterr().out)
    assert list(fit) == ["density", "factors", "k", "n", "nll", "aicc", "status", "parameters"]
    assert fit["aicc"] == pytest.approx(1151.583, abs=0.002)
    assert list(fit["parameters"]["b[adults]"]) == ["estimate", "se", "lower", "upper"]


def test_a_mistake_is_named_without_a_traceback(capsys):
    assert main(["fit", str(DELTA_SMELT), "--factor", "TpAJ_l"]) == 1
    assert "Did you mean 'TpAJ_L'?" in capsys.readouterr().err
    assert main(["fit", str(DELTA_SMELT), "--density", "ricker"]) == 1
    assert "takes STAGE=FORM" in capsys.readouterr().err


def test_check_counts_the_subsets_and_their_time(capsys):
    assert main(["check", str(STUDIES / "delta_smelt_all_subsets.yaml")]) == 0
    shown = capsys.readouterr().out
    assert "JRABH: 12,582,912 subsets (roughly" in shown
    values = [
        float(row["TpJul"]) for row in read_rows(ROOT / "data/delta_smelt_2011/covariates.csv")
    ]
    assert (
        f"TpJul_L: larvae, after, negative; TpJul, from {min(values):g} to {max(values):g}" in shown
    )
