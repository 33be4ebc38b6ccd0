import shutil
from pathlib import Path

import pytest
from workflow.harness import copy_project
from workflow.toy import Toy


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """A copy of stagefit with a new kind of study: one folder, and one line to register it."""
    folder = tmp_path_factory.mktemp("project")
    copy_project(folder)
    package = folder / "src" / "stagefit"
    (package / "toy").mkdir()
    shutil.copy(Path(__file__).with_name("toy_kind.py"), package / "toy" / "__init__.py")
    registry, table = package / "workflow" / "registry.py", "STUDY_KINDS = {\n"
    registry.write_text(registry.read_text().replace(table, table + '"toy": "stagefit.toy",\n'))
    return folder


@pytest.fixture(scope="session")
def clean(tmp_path_factory, project):
    toy = Toy(tmp_path_factory.mktemp("clean"), project)
    toy.write()
    toy.done = toy.run()
    return toy


@pytest.fixture
def fresh(tmp_path, project):
    toy = Toy(tmp_path, project)
    toy.write()
    return toy


@pytest.fixture
def finished(fresh, clean):
    shutil.copytree(clean.folder / "results", fresh.folder / "results")
    return fresh
