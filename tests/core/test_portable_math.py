import numpy as np
import pytest

from stagefit.core import portable_math


@pytest.mark.parametrize("name", ["exp", "log", "log1p"])
def test_it_agrees_with_numpy_to_the_last_bit_or_two(name):
    random = np.random.default_rng(1)
    values = random.choice([-1, 1], 192) * 10 ** random.uniform(-30, 2.5, 192)
    values = np.reshape([*values, 0, 1, -1, np.nan, np.inf, -np.inf, 1e300, 1e-300], (2, 100))
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(values)
    np.testing.assert_allclose(getattr(portable_math, name)(values), expected, rtol=5e-16)
    assert getattr(portable_math, name)([]).shape == (0,)
