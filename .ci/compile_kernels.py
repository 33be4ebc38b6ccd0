"""Fill the user's cache with the examples' kernels, so that no two tests compile at once."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from stagefit import load_study
from stagefit.compiler import native
from stagefit.core.errors import StagefitError
from stagefit.io.document import read_document
from stagefit.lifecycle.engines.available import kernels_for
from stagefit.workflow import registry


def compilers(path: Path) -> dict[str, Callable[[Path], None]]:
    """By their keys. Life-cycle studies share libraries, so those are taken one by one."""
    if read_document(path).data.get("kind", "life_cycle") == "life_cycle":
        return {each.key: partial(native.install, each) for each in kernels_for(load_study(path))}
    study_tasks = registry.study_tasks(path)
    return {study_tasks.kernel_key: study_tasks.compile}


def compile_one(path: Path, key: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        compilers(path)[key](Path(folder))


if __name__ == "__main__":
    studies: dict[str, Path] = {}
    for study in sorted((Path(__file__).parent.parent / "config" / "studies").glob("*.yaml")):
        try:
            studies |= dict.fromkeys(compilers(study), study)
        except StagefitError:
            continue  # Its tables are the user's to fetch.
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_one, studies.values(), studies))
