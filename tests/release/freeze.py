"""Make a release's fixtures, from the checkout that this file is in. See README.md."""

import io
import json
import re
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import observe
from observe import HERE, ROOT, call

import stagefit


def main(release):
    assert Path(stagefit.__file__).is_relative_to(ROOT), "stagefit is not this checkout's"
    folder, calls = HERE / release, observe.frozen(release, "calls")

    def save(name, listing):
        """With a line for each inner entry, so that a listing can be read and compared."""
        groups = (
            f"{json.dumps(key)}: {{\n"
            + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in group.items())
            + "\n}"
            for key, group in listing.items()
        )
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(groups) + "\n}\n")

    shutil.copytree(ROOT / "config" / "studies", folder / "examples", dirs_exist_ok=True)
    shutil.copy(ROOT / "config" / "template.yaml", folder)
    schemas = sorted((ROOT / "workflow" / "schemas").glob("*.json"))
    save("schemas", {file.name: observe.schema_keys(file) for file in schemas})
    save("python", {"signatures": observe.signatures()})
    names = re.findall(r"^    ([a-z-]+)", call("stagefit --help", HERE), re.MULTILINE)
    commands = ["stagefit", *(f"stagefit {name}" for name in names)]
    save("flags", {command: observe.flags(command) for command in commands})

    with tempfile.TemporaryDirectory() as scratch:
        project = observe.workspace(release, Path(scratch))
        save("printed", {k: json.loads(call(line, project)) for k, line in calls["json"].items()})
        # `compile` is a rule of the workflow's own, and not a step of a study.
        rules = {k: set(call(line, project).split()) for k, line in calls["targets"].items()}
        save("targets", {k: {"targets": sorted(own - {"compile"})} for k, own in rules.items()})
        files = {}
        for name, run in calls["runs"].items():
            call(run["call"], project)
            files[name] = observe.layout(project / run["folder"])
        save("files", files)
        archive(stored_results(calls["stored"], project), folder / "results.tar.xz", scratch)


def stored_results(run, project):
    """A results folder with a history, less its machine code, its logs and most of its images."""
    folder = project / run["folder"]
    call(f"{run['call']} -- select", project)
    with (folder / "models.csv").open("a") as file:
        file.write("An edit, for which the next run moves this file to previous/.\n")
    call(run["call"], project)
    files = observe.contents(folder)
    figures = [name for name in files if name.startswith("figures/")]
    left_out = set(figures) - {min(figures, key=lambda name: len(files[name]))}
    left_out |= {name for name in files if name.startswith((".work/kernels/", ".work/logs/"))}
    files["report.html"] = re.sub(rb"(?<=;base64,)[\w+/=]+", b"", files["report.html"])
    return {name: data for name, data in files.items() if name not in left_out}


def archive(files, target, scratch):
    places = [str(place) for place in (scratch, ROOT, sys.prefix, sys.base_prefix, Path.home())]
    for name, data in files.items():
        assert not any(place.encode() in data for place in places), f"{name} holds a local path"
    with tarfile.open(target, "w:xz", preset=9) as tar:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)  # It has no owner and no date.
            entry.size = len(data)
            tar.addfile(entry, io.BytesIO(data))


if __name__ == "__main__":
    main(sys.argv[1])
