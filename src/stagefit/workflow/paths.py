"""The paths that Snakemake, a cluster and Windows can take."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

from stagefit.core.errors import StagefitError

_NOT_IN_A_RULE = r"{}<>\x00-\x1f\udc80-\udcff"
# Snakemake puts paths into a cluster job's command line with too little quoting.
_NOT_ON_A_CLUSTER = r"""'"`$\\"""
_NOT_ON_WINDOWS = r'[:"|?*]|[. ]$|(?i:^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$))'
_LONGEST_ON_WINDOWS = 259
# What a run adds to the study's results folder: for a kernel, and for a rule's output.
_LONGEST_FILE, _LONGEST_OUTPUT = 115, 85


def can_be_input(file: str | Path, now: float) -> bool:
    """Snakemake fails a job whose input has an awkward name, or a date after `now`."""
    path = Path(file)
    is_awkward = re.search(f"[{_NOT_IN_A_RULE}{_NOT_ON_A_CLUSTER}]", path.as_posix())
    return not is_awkward and path.exists() and path.stat().st_mtime <= now


def check_results(directory: Path) -> None:
    _refuse(directory, f"[{_NOT_IN_A_RULE}]", "Snakemake cannot write to")
    if sys.platform == "win32":
        check_for_windows(PureWindowsPath(directory), PureWindowsPath(Path.cwd()), _long_paths())


def check_for_windows(directory: PureWindowsPath, cwd: PureWindowsPath, long_paths: bool) -> None:
    for name in directory.parts[bool(directory.anchor) :]:
        if name != ".." and (found := re.search(_NOT_ON_WINDOWS, name)):
            raise StagefitError(
                f"{directory}: Windows allows no folder '{name}', because of '{found.group()}'. "
                "Change the study's `name`, or choose another results folder."
            )
    # Snakemake names a file of its own by each output's path, in base 64.
    encoded = (len(str(directory).encode()) + _LONGEST_OUTPUT) * 4 // 3 + 4
    longest = max(
        len(str(cwd / directory)) + _LONGEST_FILE,
        len(str(cwd / ".snakemake" / "incomplete")) + encoded,
    )
    if longest > _LONGEST_ON_WINDOWS and not long_paths:
        raise StagefitError(
            f"{cwd / directory}: the run's files would pass Windows' limit on the length of a path "
            f"by {longest - _LONGEST_ON_WINDOWS} characters. Move the study to a folder such as "
            "C:\\studies, shorten its `name`, or have long paths switched on."
        )


def check_for_cluster(study: Path, folders: Iterable[str | Path]) -> None:
    for path in folders:
        _refuse(path, f"[{_NOT_ON_A_CLUSTER}%]", "a cluster job cannot be given")
    _refuse(study, f"[{_NOT_ON_A_CLUSTER}]", "a cluster job cannot be given")
    _refuse(sys.executable, r"[^\w@%+=:,./-]", "a cluster job cannot start Python from")


def _refuse(path: str | Path, forbidden: str, verb: str) -> None:
    if found := re.search(forbidden, str(path)):
        raise StagefitError(
            f"{ascii(str(path)) if not str(path).isprintable() else path}: {verb} a path that "
            f"holds {found.group()!r}. Rename it, or choose another folder."
        )


def _long_paths() -> bool:
    if sys.platform != "win32":
        return True
    import winreg

    settings = r"SYSTEM\CurrentControlSet\Control\FileSystem"
    try:
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, settings) as key:
            return bool(winreg.QueryValueEx(key, "LongPathsEnabled")[0])
    except OSError:
        return False
