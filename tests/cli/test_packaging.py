"""The package's metadata, its extras, and the files that repeat them."""

import sys
import tomllib

import pytest
from lifecycle.generated import write_study
from packaging.requirements import Requirement
from ruamel.yaml import YAML
from support import ROOT, STUDIES
from workflow.harness import call

import stagefit
from stagefit.core import extras
from stagefit.lifecycle.inference.posterior.sampling import netcdf_engine

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = [name for extra in extras.MODULES for name in PROJECT["optional-dependencies"][extra]]


def read_yaml(name):
    return YAML(typ="safe").load(ROOT / name)


def test_the_conda_environment_lists_the_dependencies_and_the_extras():
    environment = read_yaml("envs/stagefit.yaml")
    _, _, *listed, by_pip = environment["dependencies"]
    wanted = {name for name in PROJECT["dependencies"] + EXTRAS if "darwin" not in name}
    assert {name.replace("-base", "") for name in listed + by_pip["pip"]} == wanted
    assert environment["channels"] == ["conda-forge", "nodefaults"]


def test_windows_gets_no_slurm_plugin():
    requirements = map(Requirement, PROJECT["dependencies"])
    (plugin,) = (each for each in requirements if "slurm" in each.name)
    assert not plugin.marker.evaluate({"sys_platform": "win32"})


def test_the_citation_has_the_packages_version():
    assert read_yaml("CITATION.cff")["version"] == PROJECT["version"]


def test_a_run_needs_no_extra_and_the_posterior_names_its_own(tmp_path):
    hidden = [*(name for names in extras.MODULES.values() for name in names), "h5netcdf", "h5py"]
    (tmp_path / "site").mkdir()
    hide = f"import sys; sys.modules.update(dict.fromkeys({hidden}))"
    (tmp_path / "site" / "sitecustomize.py").write_text(hide)
    quick = {"evidence": {"surrogates": 99, "simulations": 19}, "selection.density_forms": []}
    write_study(tmp_path, quick | {"diagnostics.simulations": 3}, factors=1)

    def command(*words):
        env = {"PYTHONPATH": tmp_path / "site"}
        return call(sys.executable, "-m", "stagefit", *words, cwd=tmp_path, env=env)

    command("run", "--", "posterior").refused("extra `posterior`", 'install "stagefit[posterior]"')
    assert not (tmp_path / "results").exists()
    assert command("run").fits
    command("init", "loss", "--example", "entrainment_simulated").refused("extra `netcdf`")
    command("check", STUDIES / "entrainment_simulated.yaml").refused("extra `netcdf`")
    command("init", "fish", "--example", "particles_simulated").refused("extra `particles`")
    command("check", STUDIES / "particles_simulated.yaml").refused("extra `particles`")


def test_an_upgraded_installation_saves_a_posterior_with_the_library_that_it_has(monkeypatch):
    assert netcdf_engine() == "h5netcdf"
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    assert netcdf_engine() == "netcdf4"
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(stagefit.StagefitError, match="extra `netcdf`"):
        netcdf_engine()
