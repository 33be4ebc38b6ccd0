"""stagefit as a module of another workflow, which has none of its profile and hooks."""

import json
import re
import shutil
from itertools import product

import numpy as np
import pytest
from support import ROOT, read_rows, require
from workflow.harness import SNAKEMAKE, STAGEFIT, call
from workflow.toy import Toy

TWO_STUDIES = """
from stagefit.workflow import SNAKEFILE

rule both:
    input: "a/toy/selected.json", "b/toy/selected.json"
    output: "both.txt"
    run: Path(output[0]).write_text("".join(Path(name).read_text() for name in input))

module first:
    snakefile: SNAKEFILE
    config: {"study": "first", "results": "a"}

module second:
    snakefile: SNAKEFILE
    config: {"study": Path("second"), "results": Path("b")}

use rule * from first
use rule * from second as second_*
use rule gather from second as second_gather with:
    resources: mem_mb=3000
"""


def snakemake(folder, *words, env=None):
    done = call(*SNAKEMAKE, "--cores", "2", *words, cwd=folder, env=env)
    assert done.status == 0, done.text
    return done.text


def in_manual(language):
    manual = (ROOT / "docs" / "workflow.md").read_text(encoding="utf-8")
    (block,) = re.findall(rf"```{language}\n(.*?)```", manual, re.DOTALL)
    return block


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    """The manual's example, after its first run."""
    require(shutil.which("head"), "the example's own rule needs `head`")
    folder = tmp_path_factory.mktemp("host")
    (folder / "Snakefile").write_text(in_manual("python"))
    call(*STAGEFIT, "init", "smelt", "--example", "tutorial", cwd=folder)
    snakemake(folder, "--force-use-threads")
    return folder


@pytest.mark.xdist_group("module")
def test_a_hosts_rule_takes_models_csv_and_then_has_nothing_to_do(host):
    results = host / "results" / "my_study"
    models = (results / "models.csv").read_text().splitlines()
    assert (host / "best_models.csv").read_text().splitlines() == models[:4]
    assert not (results / "report.html").exists()
    assert "Nothing to be done" in snakemake(host)
    with (host / "smelt" / "study.yaml").open("a") as file:
        file.write("\n# A comment\n")
    assert "Nothing to be done" in snakemake(host, "stagefit_select")


@pytest.mark.xdist_group("module")
def test_a_rounds_weights_follow_from_its_aicc(host):
    tables = sorted((host / "results" / "my_study" / "rounds").rglob("*.*"))
    assert [table.name for table in tables[:3]] == ["1.csv", "2.csv", "3.csv"]
    for table in tables:
        rows = read_rows(table)
        for part in {row.get("part") for row in rows}:
            ranked = [row for row in rows if row.get("part") == part and float(row["weight"])]
            odds = np.exp([-float(row["aicc"]) / 2 for row in ranked])
            weights = [float(row["weight"]) for row in ranked]
            assert weights == pytest.approx(odds / odds.sum(), rel=1e-6), (table, part)
            assert weights


@pytest.mark.xdist_group("module")
def test_the_manuals_rule_graph_is_current(host):
    dot = call(*STAGEFIT, "run", "smelt", "--", "--rulegraph", cwd=host).text
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    actual = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot)}
    drawn = {
        edge
        for before, after in re.findall(r" +(.*) --> (.*)", in_manual("mermaid"))
        for edge in product(before.split(" & "), after.split(" & "))
    }
    jobs = set(names.values()) - {"prepare", "compile", "all"}
    assert actual == drawn | {("compile", rule) for rule in jobs} | {("prepare", "all")}


@pytest.mark.xdist_group("toy")
def test_a_host_with_two_studies_repeats_only_the_one_that_changed(tmp_path, project):
    (tmp_path / "Snakefile").write_text(TWO_STUDIES)
    first, second = Toy(tmp_path / "first", project), Toy(tmp_path / "second", project)
    for toy, sizes in ((first, [3]), (second, [])):
        toy.folder.mkdir()
        toy.write(sizes=sizes)
    snakemake(tmp_path, env=first.env)
    assert json.loads((tmp_path / "a/toy/selected.json").read_text()) == [[0, 1, 4]]
    assert json.loads((tmp_path / "b/toy/selected.json").read_text()) == []
    assert "Nothing to be done" in snakemake(tmp_path, env=first.env)

    first.write(sizes=[])
    assert "second_" not in snakemake(tmp_path, "--force-use-threads", env=first.env)
    assert (tmp_path / "both.txt").read_text().split() == ["[]", "[]"]
    assert not (tmp_path / "a/toy/rounds").exists()
    assert list(tmp_path.glob("a/toy/previous/*/selected.json"))
    assert "Nothing to be done" in snakemake(tmp_path, env=first.env)
