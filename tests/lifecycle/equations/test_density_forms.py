"""What every form of density dependence must do, against its textbook curve."""

import numpy as np
import pytest

from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS, FORMS, WorkingScale

# Form -> f / a as a function of N and its parameters, and some values of those.
CURVES = {
    "none": (lambda n: n, ()),
    "beverton_holt": (lambda n, b: n / (1 + b * n), (0.02,)),
    "ricker": (lambda n, b: n * np.exp(-b * n), (0.02,)),
    "deriso_schnute": (lambda n, b, gamma: n * (1 - b * gamma * n) ** (1 / gamma), (0.02, -0.4)),
    "gompertz": (lambda n, b: n ** (1 - b), (0.4,)),
}
N = np.geomspace(0.5, 2000, 40)
SCALES = [WorkingScale(centred, np.log(70.0)) for centred in (False, True)]
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def curve(form, scale, values):
    arguments = form.working(scale, *map(np.array, values))
    with np.errstate(all="ignore"):
        at_a = form.loss(scale.density(form.log_abundance_without_loss), *arguments)
    return N * np.exp(at_a - form.loss(scale.density(np.log(N)), *arguments))


@each_form
@pytest.mark.parametrize("scale", SCALES)
def test_the_loss_gives_the_textbook_curve(form, scale):
    textbook, values = CURVES[form.name]
    assert curve(form, scale, values) == pytest.approx(textbook(N, *values), rel=1e-9)
    arguments = form.working(scale, *map(np.array, values))
    assert form.natural(scale, *arguments) == pytest.approx(values)


@each_form
def test_b_comes_first_and_is_no_loss_at_zero(form):
    values = CURVES[form.name][1]
    assert [parameter.name for parameter in form.parameters[:1]] == ["b"][: len(values)]
    assert curve(form, SCALES[1], (0.0, *values[1:])[: len(values)]) == pytest.approx(N)
    for parameter in form.parameters:
        shared = FORM_PARAMETERS[parameter.name]
        assert (parameter.lower, parameter.upper) == (shared.lower, shared.upper)


@each_form
def test_what_it_declares_of_its_shape_is_so(form):
    textbook, values = CURVES[form.name]
    slopes = np.diff(np.log(textbook(N, *values)))
    assert form.linear == (np.ptp(slopes) < 1e-12)
    assert form.dome_shaped == (slopes[0] > 0 > slopes[-1])
    for name, known in form.special_cases.items():
        simpler, its_values = CURVES[name]
        same = curve(form, SCALES[1], (*its_values, *known.values()))
        assert same == pytest.approx(simpler(N, *its_values), rel=1e-9)


@each_form
@pytest.mark.parametrize("scale", SCALES)
def test_its_starts_are_within_its_bounds(form, scale):
    ranges = form.ranges(scale)
    assert len(ranges) == len(form.parameters)
    for one in ranges:
        starts = (one.neutral, *one.scattered, *one.nested_at)
        assert one.lower <= min(starts) and max(starts) <= one.upper and len(one.nested_at) <= 2
