"""What the tracking of one release takes, and what it gives. Neither needs OceanTracker."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from stagefit.core.arrays import Floats, Ints
from stagefit.entrainment.particles.behaviours import RESPONSES

ELSEWHERE = ("outside", "left", "lost")
"""The fates after the regions and the facilities: on the mesh in no region, gone for good, and
dropped by OceanTracker."""
ACTIVITIES = (*RESPONSES, "stranded")
STEP_COUNTS = ("steps", "blocked_by_shore", "blocked_by_dry_cell", "swims_blocked")
PARTICLES_ON_MAPS = 150
"""Of each release."""


@dataclass(frozen=True)
class Places:
    """Polygons in the mesh's metres, as well-known binary, and the edges that are open water."""

    regions: tuple[bytes, ...] = ()
    facilities: tuple[bytes, ...] = ()
    open_edges: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))


@dataclass(frozen=True)
class Tracks:
    counts: Ints
    """(half of the particles, regions then facilities then ELSEWHERE, day from 0)."""
    activity: Ints
    """(ACTIVITIES): particle-steps."""
    steps: Ints
    """(STEP_COUNTS): particle-steps."""
    blocked_cells: Ints
    """(cell and its blocked steps, the cells that have the most)."""
    mapped: NDArray[np.float32]
    """(`map_days`, the first particles, xy). NaN once a particle is entrained or gone."""
    final: Floats
    """(particle, xy). The store does not keep these."""


def map_days(days: int) -> list[int]:
    """The ends of a season's thirds."""
    return sorted({-(-days * third // 3) for third in (1, 2, 3)})
