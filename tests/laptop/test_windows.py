"""What differs on Windows, tested on any system."""

import errno
import io
import pickle
import sys
from pathlib import Path, PureWindowsPath

import pytest
from support import ROOT

from stagefit.cli import main
from stagefit.core import file_errors, hashing, outputs
from stagefit.core.errors import StagefitError
from stagefit.workflow import paths, records

HOME = PureWindowsPath(r"C:\Users\biologist\Documents\study")


@pytest.mark.parametrize("name", ["a:b", "what?", "aux", "NUL.txt", "com1", "trailing.", 'a"b'])
def test_a_folder_name_that_windows_forbids_is_refused(name):
    with pytest.raises(StagefitError, match="Windows allows no folder"):
        paths.check_for_windows(PureWindowsPath("D:/results/" + name), HOME, long_paths=True)


@pytest.mark.parametrize("folder", [r"..\results\console", r"D:\año 1\x", r"\\server\share\x"])
def test_only_a_long_path_is_refused_and_only_where_windows_limits_them(folder):
    deep = HOME / ("OneDrive - Department of Fish and Wildlife" * 5)
    paths.check_for_windows(PureWindowsPath(folder), HOME, long_paths=False)
    paths.check_for_windows(PureWindowsPath(folder), deep, long_paths=True)
    with pytest.raises(StagefitError, match="limit on the length of a path"):
        paths.check_for_windows(PureWindowsPath(folder), deep, long_paths=False)


@pytest.mark.parametrize("module", ["pathlib", "pathlib._local"])
@pytest.mark.parametrize("kind", ["WindowsPath", "PosixPath"])
def test_a_record_may_hold_a_path_of_any_system_and_python(module, kind, tmp_path, monkeypatch):
    monkeypatch.setattr(pickle, "dumps", lambda *_, **__: f"c{module}\n{kind}\n(Va\ntR.".encode())
    records.write(tmp_path / "record", None)
    assert records.read(tmp_path / "record").value() == Path("a")


def test_line_ends_do_not_change_the_codes_digest(monkeypatch):
    module = "stagefit.core.criteria"
    expected, source = hashing.code_digest(module), hashing._source
    monkeypatch.setattr(hashing, "_source", lambda path: source(path).replace(b"\n", b"\r\n"))
    assert hashing.code_digest.__wrapped__(module) == expected


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_another_program_holds_is_awaited_and_then_named(
    refusals, tmp_path, monkeypatch
):
    table, replace, left = tmp_path / "models.csv", Path.replace, iter(range(refusals))

    def in_use(source, target):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    table.write_bytes(b"old")
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(Path, "replace", in_use)
    if refusals == 2:
        outputs.write_bytes(table, b"new")
    else:
        with pytest.raises(PermissionError) as raised:
            outputs.write_bytes(table, b"new")
        assert "models.csv: Access is denied. If it is open" in file_errors.described(raised.value)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [
        b"new" if refusals == 2 else b"old"
    ]


def test_any_text_is_printed_to_a_pipe_with_a_code_page(tmp_path, monkeypatch):
    main(["check", str(tmp_path)])  # Its imports, before they could take this for Windows.
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(sys, "stderr", pipe)
    assert main(["check", "鮭.yaml"]) == 1
    assert "鮭.yaml" in pipe.buffer.getvalue().decode()


def test_the_slurm_plugin_of_an_earlier_installation_is_named(tmp_path, monkeypatch, capsys):
    (tmp_path / "snakemake_executor_plugin_slurm.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("stagefit.cli.run.interruption.take_over_ctrl_c", lambda: None)
    monkeypatch.setattr(sys, "platform", "win32")
    assert main(["run", str(tmp_path)]) == 1
    assert "pip uninstall snakemake-executor-plugin-slurm" in capsys.readouterr().err


def test_nothing_that_a_laptop_runs_needs_posix():
    files = [*ROOT.glob("src/stagefit/**/*.py"), *ROOT.glob("workflow/rules/*.smk")]
    posix = ("fcntl", "os.exec", "os.fork", "os.kill", "os.getuid", "SIGKILL", "shell:", "shell=")
    for file in (file for file in files if file.parent.name != "slurm"):
        assert not [word for word in posix if word in file.read_text(encoding="utf-8")], file
