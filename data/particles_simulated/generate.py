"""Write the simulated hydrodynamics into the folder given, or else beside this file."""

import sys
from pathlib import Path

from stagefit import StagefitError
from stagefit.core import extras

if __name__ == "__main__":
    try:
        extras.require("particles", "This example")
        from stagefit.entrainment.particles.simulate import write_hydrodynamics

        folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
        write_hydrodynamics(folder / "estuary.nc")
    except StagefitError as error:
        sys.exit(str(error))
