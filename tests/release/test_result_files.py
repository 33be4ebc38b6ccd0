"""A release's commands and script still write its files, with its columns in their places."""

import json

import pytest
from release.observe import call, cases, frozen, layout, not_kept, workspace


@pytest.mark.parametrize(("release", "name"), cases("files"))
def test_a_run_writes_the_released_files_and_columns(release, name, tmp_path):
    run, project = frozen(release, "calls")["runs"][name], workspace(release, tmp_path)
    call(run["call"], project)
    faults = not_kept(frozen(release, "files")[name], layout(project / run["folder"]))
    assert not faults, "\n".join(faults)
    for selected in (project / run["folder"]).rglob("selected.json"):
        assert json.loads(selected.read_bytes())["format"] == 1
