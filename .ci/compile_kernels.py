"""Fill the user's cache with the examples' kernels, so that no two tests compile at once."""

import tempfile
from pathlib import Path

from stagefit import kinds
from stagefit.errors import StagefitError

done = set()
for study in sorted((Path(__file__).parent.parent / "config" / "studies").glob("*.yaml")):
    try:
        programme = kinds.programme(study)
    except StagefitError:
        continue  # Its tables are the user's to fetch.
    if programme.kernel_key not in done:
        done.add(programme.kernel_key)
        with tempfile.TemporaryDirectory() as folder:
            programme.compile(Path(folder))
