"""What a user can see of stagefit, as listings. freeze.py stores them, and tests compare them."""

import csv
import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/calls.json"))

_PROGRAMS = {
    "python": [sys.executable],
    "stagefit": [sys.executable, "-m", "stagefit"],
    "snakemake": [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")],
}
_METHODS = {
    "Fit": ["to_dict"],
    "Selection": ["table", "write"],
    "Analysis": ["table", "write"],
    "MarginalLikelihood": ["__init__", "__call__"],
}
_ANNOTATIONS = {"$schema", "$defs", "title", "description", "examples", "deprecated", "default"}


def frozen(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text(encoding="utf-8"))


def cases(name):
    """(release, key) for each entry of a listing, in every release."""
    return [(release, key) for release in RELEASES for key in frozen(release, name)]


def workspace(release, parent):
    """A user's folder, with a release's study files and their tables."""
    return shutil.copytree(HERE / release / "studies", parent / "project")


def attempt(line, cwd):
    program, *words = shlex.split(line)
    return subprocess.run(
        _PROGRAMS[program] + words, cwd=cwd, capture_output=True, encoding="utf-8", timeout=900
    )


def call(line, cwd):
    """What a command prints. It has to succeed."""
    done = attempt(line, cwd)
    assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
    return done.stdout


def contents(folder):
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def flags(command):
    """The flags that a command's help lists -> whether each takes a value."""
    found = {}
    for entry in re.findall(r"^  (-\S+(?: \S+)*)", call(f"{command} --help", HERE), re.MULTILINE):
        words = entry.replace(", ", " ").split()
        found |= {word: not words[-1].startswith("-") for word in words if word.startswith("-")}
    return found


def signatures():
    """Each function or method -> its parameters, as [name, kind] or [name, kind, default]."""
    import stagefit

    public = {name: getattr(stagefit, name) for name in stagefit.__all__}
    functions = {name: value for name, value in public.items() if not inspect.isclass(value)}
    for owner, names in _METHODS.items():
        functions |= {f"{owner}.{name}": getattr(public[owner], name) for name in names}
    return {
        name: [
            [p.name, p.kind.name] + ([] if p.default is p.empty else [repr(p.default)])
            for p in inspect.signature(function).parameters.values()
        ]
        for name, function in functions.items()
    }


def schema_keys(file):
    """Each place in a document -> its default, and the forms that its value may take.

    In a place, `*` is a name of the user's choice and `[]` is an item of a list.
    """
    schema = json.loads(file.read_text(encoding="utf-8"))
    found = {}

    def visit(node, place):
        entry = found.setdefault(place, {"forms": []})
        node = {} if node is True else node
        if "$ref" in node:
            node = dict(node)
            return visit(schema["$defs"][node.pop("$ref").rpartition("/")[2]] | node, place)
        if "default" in node:
            entry["default"] = node["default"]
        form = {key: value for key, value in node.items() if key not in _ANNOTATIONS}
        if branches := form.pop("anyOf", None):
            for branch in branches:
                visit(branch | form, place)
            return None
        for key, value in form.pop("properties", {}).items():
            visit(value, f"{place}.{key}")
        if (others := form.pop("additionalProperties", False)) is not False:
            visit(others, f"{place}.*")
        for item in form.pop("prefixItems", []) + ([form.pop("items")] if "items" in form else []):
            visit(item, f"{place}[]")
        if "const" in form:
            form["enum"] = [form.pop("const")]
        if form not in entry["forms"]:
            entry["forms"].append(form)
        return None

    visit(schema, "study" if file.name != "config.schema.json" else "config")
    return found


def json_keys(value, place="$"):
    """Each object in a JSON value -> its keys, in order. Stages and parameters count as one."""
    found = {}
    if isinstance(value, list):
        children = [(f"{place}[]", item) for item in value]
    elif not isinstance(value, dict):
        children = []
    elif place.endswith((".parameters", ".density")):
        children = [(f"{place}.*", item) for item in value.values()]
    else:
        found[place] = list(value)
        children = [(f"{place}.{key}", item) for key, item in value.items()]
    for inner, item in children:
        found |= json_keys(item, inner)
    return found


def layout(folder):
    """Each result file -> its columns. A JSON file has an entry for each object, with its keys."""
    found = {}
    for name, data in contents(folder).items():
        if name.startswith((".work/", "previous/")) or not data:
            continue
        found[name] = []
        if name.endswith(".json"):
            found |= {f"{name} {at}": keys for at, keys in json_keys(json.loads(data)).items()}
        # The headings in tables/ are the report's wording.
        elif name.endswith(".csv") and not name.startswith("tables/"):
            found[name] = next(csv.reader(data.decode().splitlines()))
    return found


def not_kept(released, current):
    """The entries that are gone, or whose list no longer starts as it did."""
    return [
        f"{name}: was {old}, and is {current.get(name, 'gone')}"
        for name, old in released.items()
        if name not in current or current[name][: len(old)] != old
    ]
