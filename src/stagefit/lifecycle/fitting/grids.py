"""The quadrature's grids. Their spacing grows smoothly from a centre, up to a widest one."""

import math

import numpy as np

from stagefit.core.arrays import Floats

# Most grids have fewer points than this on either side of the centre.
_USUAL = 48


class Grids:
    """A grid for each node. Point j lies at the offset from the centre at which

        offset / widest + asinh(offset / narrowest) / growth = j.

    That is solved for all the nodes at once, since one small grid costs as much as dozens.
    """

    def __init__(self, narrowest: Floats, widest: Floats, growth: float) -> None:
        self.narrowest, self.widest, self.growth = narrowest, widest, growth
        numbers = np.arange(_USUAL + 1.0)
        offsets, widths = _points(numbers, narrowest[:, None], widest[:, None], growth)
        self._offsets = np.hstack([-offsets[:, :0:-1], offsets])
        self._log_widths = np.log(np.hstack([widths[:, :0:-1], widths]))

    def between(self, node: int, low: float, high: float) -> tuple[Floats, Floats]:
        """The fewest points that cover these offsets, and the logarithms of their widths."""
        narrowest, widest = float(self.narrowest[node]), float(self.widest[node])
        first = math.floor(low / widest + math.asinh(low / narrowest) / self.growth)
        last = math.ceil(high / widest + math.asinh(high / narrowest) / self.growth)
        if first >= -_USUAL and last <= _USUAL:
            span = slice(_USUAL + first, _USUAL + last + 1)
            return self._offsets[node, span], self._log_widths[node, span]
        numbers = np.arange(first, last + 1.0)
        offsets, widths = _points(np.abs(numbers), narrowest, widest, self.growth)
        return np.copysign(offsets, numbers), np.log(widths)


def _points(
    numbers: Floats, narrowest: Floats | float, widest: Floats | float, growth: float
) -> tuple[Floats, Floats]:
    """Offsets and widths, for numbers from 0 up.

    With u = asinh(offset / narrowest) the equation is convex, and either term alone puts u too
    high. So Newton's method falls straight to the root.
    """
    ratio = narrowest / widest
    u = np.minimum(growth * numbers, np.arcsinh(numbers / ratio))
    for _ in range(50):
        step = (ratio * np.sinh(u) + u / growth - numbers) / (ratio * np.cosh(u) + 1 / growth)
        u -= step
        if not (step > 1e-7).any():
            break
    return narrowest * np.sinh(u), 1 / (1 / widest + 1 / (growth * narrowest * np.cosh(u)))
