"""Each cell's ebb direction: that of its fastest current as the water falls to lower low water.

Only the last quarter of a tide before low water counts. Where the tide is a travelling wave, the
flood is still at its fastest when the water starts to fall.
"""

from collections.abc import Iterator

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.entrainment.particles.hydrodynamics.snapshots import Snapshots

_QUARTER_TIDE, _TIDAL_DAY = 3.5 * 3600, 25 * 3600
_MOST_DAYS = 15
"""High flats may not flood until the next spring tide."""


def ebb_directions(snapshots: Snapshots) -> Floats:
    """(triangle, xy), of any length. It is zero where the water never falls."""
    times, interval = snapshots.water.times, snapshots.water.interval
    lead, day = (int(np.ceil(span / interval)) for span in (_QUARTER_TIDE, _TIDAL_DAY))
    ebb = np.zeros((len(snapshots.mesh.triangles), 2))
    for first in range(0, min(len(times) - lead, _MOST_DAYS * day), day):
        unknown = ~ebb.any(axis=1)
        if not unknown.any():
            break
        ebb[unknown] = _in_one_day(snapshots, times[first : first + lead + day], lead)[unknown]
    return ebb


def _in_one_day(snapshots: Snapshots, times: Ints, lead: int) -> Floats:
    """Two passes, so that no more than one record is held."""
    cells = len(snapshots.mesh.triangles)
    lowest, low_water = np.full(cells, np.inf), np.full(cells, -1)
    for record, (is_falling, level, _) in enumerate(_cell_records(snapshots, times)):
        is_lower = is_falling & (level < lowest) & (record >= lead)
        lowest[is_lower], low_water[is_lower] = level[is_lower], record
    fastest = np.zeros((cells, 2))
    for record, (is_falling, _, current) in enumerate(_cell_records(snapshots, times)):
        counts = is_falling & (low_water - lead <= record) & (record <= low_water)
        is_faster = counts & (np.hypot(*current.T) > np.hypot(*fastest.T))
        fastest[is_faster] = current[is_faster]
    return fastest


def _cell_records(snapshots: Snapshots, times: Ints) -> Iterator[tuple[Bools, Floats, Floats]]:
    triangles = snapshots.mesh.triangles
    before = np.full(len(triangles), np.nan)
    for time in times:
        now = snapshots.at(time)
        level = np.where(now.dry, np.nan, now.elevation[triangles].mean(axis=1))
        yield level < before, level, now.velocity[triangles].mean(axis=1)
        before = level
