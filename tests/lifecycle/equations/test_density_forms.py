"""What every form of density dependence must do, against its textbook curve."""

import pickle

import numpy as np
import pytest

from stagefit.core.hashing import digest
from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS, FORMS, WorkingScale
from stagefit.lifecycle.equations.untied_form import UntiedDerisoSchnute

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
UNTIED = UntiedDerisoSchnute()
EVERY_FORM = [*FORMS.values(), UNTIED]
each_form = pytest.mark.parametrize("form", EVERY_FORM, ids=[*FORMS, "untied"])


def curve(form, scale, values):
    arguments = form.working(scale, *map(np.array, values))
    with np.errstate(all="ignore"):
        at_a = form.log_a_offset(scale, *arguments)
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


def test_each_form_has_its_own_digest_and_key_which_survive_pickling():
    copies = pickle.loads(pickle.dumps(EVERY_FORM))
    assert copies == EVERY_FORM and digest(copies) == digest(EVERY_FORM)
    assert len({digest(form) for form in copies}) == len(copies)
    assert len({digest(form.key) for form in copies}) == len(copies)


def test_untied_each_working_parameter_is_one_natural_one():
    scale, natural = SCALES[1], (0.02, -0.4)
    pairs = zip(UNTIED.parameters, natural, strict=True)
    working = [UNTIED.fixed_to_working(scale, *pair) for pair in pairs]
    assert working == pytest.approx([0.02 * 70, 0.4])
    assert UNTIED.working(scale, *natural) == pytest.approx(working)


@pytest.mark.parametrize("form", [FORMS["ricker"], FORMS["beverton_holt"], UNTIED])
def test_a_start_has_the_strength_that_was_asked_for(form):
    scale, strengths = SCALES[1], np.array([0.0, 0.3, 0.9])
    starts = form.start_at_strength(scale, strengths)
    slopes = form.loss(scale.density(scale.log_reference + 1e-6), *starts) / 1e-6
    assert slopes == pytest.approx(strengths, abs=1e-5)
