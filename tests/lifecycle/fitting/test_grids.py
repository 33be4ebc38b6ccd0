"""The quadrature's grids, against integrals in closed form."""

import numpy as np
import pytest

from stagefit.lifecycle.fitting.grids import Grids


@pytest.mark.parametrize("narrowest", [1e-9, 0.02, 1.0])
@pytest.mark.parametrize("widest", [1e-3, 0.3])
def test_a_grid_integrates_a_spike_and_a_wide_hump_together(narrowest, widest):
    grids = Grids(np.array([0.5, narrowest]), np.array([0.1, widest]), 0.25)
    x, log_widths = grids.between(1, -8.0, 9.0)
    assert x[0] <= -8 < x[1] and x[-2] < 9 <= x[-1]
    density = np.exp(-0.5 * (x / narrowest) ** 2) / narrowest + np.exp(-0.5 * (x - 1) ** 2)
    assert density @ np.exp(log_widths) == pytest.approx(2 * np.sqrt(2 * np.pi), rel=1e-6)

    inner, inner_widths = grids.between(1, -0.01 * narrowest, 0.02 * narrowest)
    same = np.abs(x - inner[0]).argmin() + np.arange(inner.size)
    np.testing.assert_allclose([inner, inner_widths], [x[same], log_widths[same]], rtol=1e-10)
