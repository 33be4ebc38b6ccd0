"""Commands that were written for a release still work."""

import json
import sys

import pandas as pd
import pytest
from release import observe
from release.observe import RELEASES, call, cases, frozen, json_keys, not_kept, workspace


@pytest.mark.parametrize(("release", "command"), cases("flags"))
def test_a_command_keeps_its_flags(release, command):
    assert frozen(release, "flags")[command].items() <= observe.flags(command).items()


def test_the_version_is_printed(tmp_path):
    assert call("stagefit --version", tmp_path).startswith("stagefit ")


@pytest.mark.parametrize(("release", "name"), cases("printed"))
def test_json_output_keeps_its_keys_and_its_answer(release, name, tmp_path):
    old = frozen(release, "printed")[name]
    new = json.loads(call(frozen(release, "calls")["json"][name], workspace(release, tmp_path)))
    faults = not_kept(json_keys(old), json_keys(new))
    assert not faults, "\n".join(faults)
    for key, value in old.items():
        if key == "parameters":
            estimates = {parameter: new[key][parameter]["estimate"] for parameter in value}
            expected = {parameter: own["estimate"] for parameter, own in value.items()}
            assert estimates == pytest.approx(expected, rel=1e-2)
        elif isinstance(value, int | float):
            assert new[key] == pytest.approx(value, abs=1e-3), key
        elif key in ("density", "factors"):
            assert new[key] == value


@pytest.mark.parametrize("release", RELEASES)
def test_take_limit_reads_the_sheet_that_is_named(release, tmp_path):
    rates = pd.read_csv(workspace(release, tmp_path) / "tables" / "salvage_rates.csv")
    with pd.ExcelWriter(tmp_path / "rates.xlsx") as book:
        rates.assign(salvage_rate=2 * rates["salvage_rate"]).to_excel(book, sheet_name="Doubled")
        rates.to_excel(book, sheet_name="Rates")
    printed = json.loads(call("stagefit take-limit rates.xlsx --sheet Rates --json", tmp_path))
    expected = frozen(release, "printed")["take-limit defaults"]["limit_rate"]
    assert printed["limit_rate"] == pytest.approx(expected)


@pytest.mark.parametrize(("release", "study"), cases("targets"))
def test_a_study_keeps_its_targets(release, study, tmp_path):
    command = frozen(release, "calls")["targets"][study]
    if "--profile slurm" in command and sys.platform != "linux":
        pytest.skip("only Linux gets the SLURM plugin")
    listed = call(command, workspace(release, tmp_path))
    assert set(frozen(release, "targets")[study]["targets"]) <= set(listed.split())
