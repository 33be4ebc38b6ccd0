"""A results folder that a release wrote can be run into, and loses nothing."""

import json
import tarfile

import pytest
from release.observe import HERE, RELEASES, call, contents, frozen, workspace

OWN_FILES = {"notes.txt": b"Sent on Friday.\n", "drafts/models.csv": b"my,own\n1,2\n"}


@pytest.mark.parametrize("release", RELEASES)
def test_a_run_into_released_results_keeps_them_and_selects_the_same_model(release, tmp_path):
    run, project = frozen(release, "calls")["stored"], workspace(release, tmp_path)
    folder = project / run["folder"]
    with tarfile.open(HERE / release / "results.tar.xz") as tar:
        stored = {entry.name: tar.extractfile(entry).read() for entry in tar}
    for name, data in (stored | OWN_FILES).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)

    call(run["call"], project)

    after = contents(folder)
    homes = [""] + [f"previous/{path.name}/" for path in folder.glob("previous/*")]
    lost = [
        name
        for name, data in stored.items()
        if not name.startswith(".work/") and all(after.get(h + name) != data for h in homes)
    ]
    assert not lost
    assert {name: after.get(name) for name in OWN_FILES} == OWN_FILES
    # The stored page has no images, so this shows that the run made results of its own.
    assert after["report.html"] != stored["report.html"]

    old, new = (json.loads(files["selected.json"]) for files in (stored, after))
    assert new["format"] == old["format"]
    for model in ("final", "alternative"):
        for key in ("density", "factors", "k", "n"):
            assert new[model][key] == old[model][key], (model, key)
        assert new[model]["aicc"] == pytest.approx(old[model]["aicc"], abs=1e-3)
        assert new[model]["parameters"].keys() >= old[model]["parameters"].keys()
