"""Fill the user's cache with the examples' kernels, so that no two tests compile at once."""

import tempfile
from pathlib import Path

from stagefit.core.errors import StagefitError
from stagefit.workflow import registry

done = set()
for study in sorted((Path(__file__).parent.parent / "config" / "studies").glob("*.yaml")):
    try:
        study_tasks = registry.study_tasks(study)
    except StagefitError:
        continue  # Its tables are the user's to fetch.
    if study_tasks.kernel_key not in done:
        done.add(study_tasks.kernel_key)
        with tempfile.TemporaryDirectory() as folder:
            study_tasks.compile(Path(folder))
