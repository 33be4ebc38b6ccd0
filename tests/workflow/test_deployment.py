"""The workflow as the Snakemake catalog has its users deploy it."""

import json
import shutil
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from support import FINAL, ROOT
from workflow.harness import SNAKEMAKE, call, copy_project

from stagefit.compiler import native
from stagefit.workflow import examples


@pytest.fixture
def deployed(tmp_path_factory):
    """Its rules come from a web server, as they would from GitHub."""
    tmp_path = tmp_path_factory.mktemp("short")  # Windows limits the length of a path.
    source, folder = tmp_path / "stagefit", tmp_path / "deployed"
    source.mkdir()
    copy_project(source)
    snakedeploy = Path(sys.executable).with_name("snakedeploy")
    # snakedeploy names the module by what follows the last forward slash.
    words = "deploy-workflow", source.as_posix(), folder, "--branch", "main"
    done = call(snakedeploy, *words, cwd=tmp_path)
    assert done.status == 0, done.text
    handler = partial(SimpleHTTPRequestHandler, directory=source)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        snakefile, address = folder / "workflow/Snakefile", f"127.0.0.1:{server.server_port}"
        text = snakefile.read_text().replace("\\", "/")
        snakefile.write_text(text.replace('"workflow/', f'"http://{address}/workflow/'))
        yield folder
        server.shutdown()


def test_the_default_study_runs_after_snakedeploy(deployed):
    command = (*SNAKEMAKE, "--cores", "2")
    env = {"no_proxy": "127.0.0.1", "XDG_CACHE_HOME": deployed / "cache"}
    env["STAGEFIT_CACHE"] = native.user_cache()
    done = call(*command, "select", cwd=deployed, env=env)
    assert done.status == 0, done.text
    selected = json.loads((deployed / "results/delta_smelt_2011/selected.json").read_text())
    assert set(selected["final"]["factors"]) == set(FINAL)
    assert "rule all:" in call(*command, "--dry-run", cwd=deployed, env=env).text


def test_a_table_that_is_missing_from_the_users_own_folder_is_not_supplied(tmp_path):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    study = tmp_path / "config/studies/tutorial.yaml"
    assert examples.supply_deployed(study) == [tmp_path / "data/tutorial"]
    (tmp_path / "data/tutorial/indices.csv").unlink()
    assert examples.supply_deployed(study) == []
    assert not (tmp_path / "data/tutorial/indices.csv").exists()
