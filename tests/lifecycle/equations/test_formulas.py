"""Users' formulas: their curves, derivatives and starts, and those that are refused."""

import pickle
import re

import numpy as np
import pytest
from lifecycle.equations.compiled import compiled_derivatives, derivatives_source, differences, pt
from numpy.testing import assert_allclose

from stagefit.core.hashing import digest
from stagefit.lifecycle.equations.density_forms import FORMS, Density, WorkingScale
from stagefit.lifecycle.equations.formula import MAX_LENGTH, MAX_OPERATIONS, FormulaError
from stagefit.lifecycle.equations.formula_form import FormulaForm

THETA_LOGISTIC = "exp(-(b * N) ** theta)"
SHEPHERD = "1 / (1 + (b * N) ** c)"
N = np.geomspace(0.5, 400, 24)
SCALES = [WorkingScale(centred, np.log(70.0)) for centred in (False, True)]
# Formula -> the same in NumPy, and values of its parameters.
CURVES = {
    THETA_LOGISTIC: (lambda b, theta: np.exp(-((b * N) ** theta)), (0.01, 1.7)),
    SHEPHERD: (lambda b, c: 1 / (1 + (b * N) ** c), (0.02, 2.5)),
    "1 - N / K": (lambda k: 1 - N / k, (500.0,)),
    "exp(-N / 1e3)": (lambda: np.exp(-N / 1000), ()),
    "(1 - exp(-b*N)) / (b*N)": (lambda b: -np.expm1(-b * N) / (b * N), (1e-3,)),
    "b * N / (exp(b * N) - 1)": (lambda b: b * N / np.expm1(b * N), (1e-12,)),
    "log(1 + b * N) / sqrt(N)": (lambda b: np.log1p(b * N) / np.sqrt(N), (0.1,)),
    "exp(-(log(N) - m) ** 2)": (lambda m: np.exp(-((np.log(N) - m) ** 2)), (3.0,)),
    "2 + (1 - N/K) ** 3 / (K - 2*K) ** -1": (lambda k: 2 - (1 - N / k) ** 3 * k, (0.4,)),
    "(N - K) / (-K - N)": (lambda k: (k - N) / (k + N), (500.0,)),
    "+θ ** -N * 2 ** (1/2)": (lambda theta: theta**-N * np.sqrt(2), (1.01,)),
}


def log_survival(form, scale, values, abundance=N):
    arguments = form.working(scale, *map(np.array, values))
    with np.errstate(divide="ignore"):
        offset = form.log_a_offset(scale, *arguments)
    return offset - form.loss(scale.density(np.log(abundance)), *arguments)


def as_equation(form):
    def loss(log_ratio, centred, log_reference, *rest):
        return form.loss(Density(rest[-1], log_ratio, centred, log_reference), *rest[:-1])

    inputs = 3 + len(form.parameters)
    return loss, inputs, range(3, inputs)


@pytest.mark.parametrize("text", CURVES)
@pytest.mark.parametrize("scale", SCALES)
def test_a_formula_gives_its_curve(text, scale):
    form, (curve, values) = FormulaForm("own", text), CURVES[text]
    assert_allclose(log_survival(form, scale, values), np.log(curve(*values)), 1e-12, 1e-13)
    assert form.natural(scale, *form.working(scale, *values)) == pytest.approx(values)


@pytest.mark.parametrize(
    ("text", "name"), [("exp(-b*N)", "ricker"), ("1/(1+b*N)", "beverton_holt")]
)
@pytest.mark.parametrize("scale", SCALES)
def test_a_formula_can_be_a_built_in_form_with_the_same_working_a(text, name, scale):
    own, built_in, density = FormulaForm("own", text), FORMS[name], scale.density(np.log(N))
    ours, theirs = (f.loss(density, *f.working(scale, np.array(0.02))) for f in (own, built_in))
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize("text", [SHEPHERD, "(1 - exp(-b*N)) / (b*N)", "exp(-(log(N) - m) ** 2)"])
def test_the_compiled_derivatives_are_the_differences_of_the_curve(text):
    form, log_ratios = FormulaForm("own", text), np.array([-7.0, -1.0, 0.0, 0.5])
    compiled, arguments = (
        compiled_derivatives(*as_equation(form)),
        [0.0, 0.4][: len(form.parameters)],
    )
    for centred in (0.0, 1.0):

        def loss(log_ratio, *logs, centred=centred):
            return form.loss(Density(np, log_ratio, centred, 0.0), *logs)

        expected = differences(loss, log_ratios, arguments, 2e-3)
        assert_allclose(compiled(log_ratios, centred, 0.0, *arguments), expected, 1e-4, 1e-5)


def test_uncentred_it_needs_no_value_at_the_reference_abundance():
    compiled = compiled_derivatives(*as_equation(FormulaForm("own", "sqrt(1 - sqrt(1 - N / K))")))
    uncentred, centred = compiled(-2.0, [0.0, 1.0], np.log(70), np.log(50)).T
    assert np.isfinite(uncentred).all() and np.isnan(centred[0])


def test_a_graph_may_mix_plain_numbers_with_arrays():
    form, log_ratios = FormulaForm("own", SHEPHERD), np.log(N / 70)
    graph = form.loss(Density(pt, pt.constant(log_ratios), 1.0, 4.25), pt.constant(-3.9), 0.3)
    expected = form.loss(Density(np, log_ratios, 1.0, 4.25), -3.9, 0.3)
    assert_allclose(graph.eval(mode="FAST_COMPILE"), expected, rtol=0, atol=1e-14)


def test_steep_curves_neither_underflow_nor_overflow():
    theta, shepherd = FormulaForm("own", THETA_LOGISTIC), FormulaForm("own", SHEPHERD)
    assert log_survival(theta, SCALES[1], (1.0, 2.0), 1e4) == pytest.approx(-1e8)
    assert log_survival(shepherd, SCALES[1], (1.0, 500.0), 1e4) == pytest.approx(-500 * np.log(1e4))


def test_the_key_and_the_source_hold_the_equation_and_none_of_the_text():
    one = FormulaForm("mine", "1/(1+(exec*N)**_0)", {"_0": 2})
    assert digest(one.key) == digest(FormulaForm("other", SHEPHERD).key)
    assert digest(one.key) != digest(FormulaForm("mine", "1/(2+(exec*N)**_0)").key)
    assert "exec" not in derivatives_source(*as_equation(one))
    copy = pickle.loads(pickle.dumps(one))
    assert (copy, copy.parameters, digest(copy)) == (one, one.parameters, digest(one))
    assert digest(one) != digest(FormulaForm("mine", one.survival, {"_0": 3}))


@pytest.mark.parametrize("mean", [1e-3, 70.0, 1e9])
@pytest.mark.parametrize(
    "text",
    [
        *(THETA_LOGISTIC, SHEPHERD, "1 - N / K", "1 / (1 + b * N ** c)", "N ** -b"),
        *("exp(-b * N / 1000)", "1 / (1 + b * N + c * N ** 2)", "(1 + b * N) ** -c"),
        *("exp(r * (1 - (N / K) ** theta))", "exp(-b * N) * N / (h + N)"),
    ],
)
def test_the_starts_are_moderate_in_any_units(text, mean):
    form, scale = FormulaForm("own", text), WorkingScale(True, np.log(mean))
    ranges, density = form.ranges(scale), scale.density(np.log(mean) + 1e-4)
    assert 0.1 < form.loss(density, *(one.neutral for one in ranges)) / 1e-4 < 0.9
    starts = form.start_at_strength(scale, np.array([0.05, 0.6]))
    assert np.abs(form.loss(density, *starts)) / 1e-4 == pytest.approx([0.05, 0.6], abs=0.06)
    for one, row in zip(ranges, starts, strict=True):
        assert one.scattered[0] < one.neutral < one.scattered[1]
        assert max(one.lower, one.diverges_outside[0]) < min(one.scattered[0], *row)
        assert min(one.upper, one.diverges_outside[1]) > max(one.scattered[1], *row)
        assert np.isfinite([one.lower, one.upper]).all()


def test_a_start_is_found_for_a_parameter_that_must_be_very_near_one():
    (one,) = FormulaForm("own", "s ** N").ranges(WorkingScale(True, np.log(1e6)))
    assert -one.neutral * 1e6 == pytest.approx(0.3, rel=0.3)


def test_a_users_start_is_kept_and_the_others_suit_it():
    form, scale = FormulaForm("own", "1 / (1 + b * N ** c)", {"c": 3}), WorkingScale(True, 10.0)
    b, c = (np.exp(one.neutral) for one in form.ranges(scale))
    assert c == pytest.approx(3) and 0.05 < b * np.exp(10.0) ** 3 < 1.01


@pytest.mark.parametrize(
    ("text", "open_sides"),
    [
        (THETA_LOGISTIC, [(True, False), (True, False)]),
        ("1 / (1 + b * N)", [(True, False)]),
        ("1 / (1 + N / K)", [(False, True)]),
        ("1 - N / K", [(False, True)]),
        ("(1 - exp(-b*N)) / (b*N)", [(True, False)]),
        ("exp(-b * N) * N / (h + N)", [(True, False), (True, False)]),
    ],
)
def test_a_parameter_diverges_except_where_it_switches_a_term_off(text, open_sides):
    ranges = FormulaForm("own", text).ranges(SCALES[1])
    assert [tuple(np.isinf(one.diverges_outside)) for one in ranges] == open_sides
    for one in ranges:
        assert all(one.lower < end < one.upper for end in one.diverges_outside if np.isfinite(end))


def test_a_theta_logistic_that_is_all_but_gompertz_has_diverged():
    form, scale, theta = FormulaForm("own", THETA_LOGISTIC, {"theta": 1}), SCALES[1], 0.02
    log_b = np.log(0.04 / theta) / theta - scale.log_reference
    density = scale.density(np.log(N))
    gompertz = FORMS["gompertz"].loss(density, 0.04)
    assert form.loss(density, log_b, np.log(theta)) == pytest.approx(gompertz, rel=0.06)
    assert log_b > form.ranges(scale)[0].diverges_outside[1]


def test_a_fixed_value_out_of_range_is_no_error_here():
    form = FormulaForm("own", "exp(-b * N)")
    working = [form.fixed_to_working(SCALES[1], form.parameters[0], v) for v in (2.0, 0.0, -1.0)]
    assert working == pytest.approx([np.log(2), -np.inf, np.nan], nan_ok=True)


REFUSED = {
    "": "is empty",
    "1 / (1 + N^c)": "write a power with **",
    "exp(-2N)": "write 2 * N",
    "exp(-b N)": "write b * N",
    "(1 + b)(1 + N)": "something is missing in ')('",
    "b(1 + N)": "write b * (...)",
    "log N": "Write log(N)",
    "1 - ln(N)": "Write log",
    "sin(N)": "no function 'sin'",
    "exp * N": "'exp' is a function",
    "exp() * N": "'exp()' is not allowed",
    "log(N, 10)": "',' is not allowed",
    "N.real": "'.' is not allowed, in 'N.real'",
    "__import__('os')": '"\'" is not allowed',
    "N[0]": "'[' is not allowed",
    "N // 2": "'N // 2' is not allowed",
    "N # 2": "'#' is not allowed",
    "N\0": "'\\x00' is not allowed",
    "N * 1j": "'1j'",
    "N * 1.2.3": "'1.2.3' is not a number",
    "exp(-lambda * N)": "'lambda' can't be used",
    "e ** (-b * N)": "Write exp(...)",
    "1 / (1 + b * N": "opens 1 parentheses and closes 0",
    "1 + * N": "can't be read at '* N'",
    "N +": "can't be read at '+'",
    "exp(-b * n)": "no N in it",
    "N * 9**9**9": "'9**9**9' is not a finite number",
    "N * 1e999": "'1e999' is not a finite number",
    "N * log(0)": "'log(0)' is not a finite number",
    "N / (1 - 1)": "divides by zero",
    "(-2) ** N": "not above 0",
    "-" * 200 + "N": "nested more than",
    "N" + " " * MAX_LENGTH: f"may have {MAX_LENGTH}",
    "*".join(["(1+b*N+N*N)"] * 6): f"may have {MAX_OPERATIONS}",
    "b+c+d+f+g+h+k*N": "7 parameters",
    "a / (1 + b * N)": "leave a out",
    "exp(-sigma * N)": "'sigma' already means",
    "-exp(-b * N)": "not a positive number at any abundance",
    "N - N": "not a positive number at any abundance",
    "sqrt(-N)": "not a positive number at any abundance",
}


@pytest.mark.parametrize("text", REFUSED, ids=range(len(REFUSED)))
def test_a_bad_formula_is_refused_with_its_cause(text):
    with pytest.raises(FormulaError, match=re.escape(REFUSED[text])):
        FormulaForm("own", text)


@pytest.mark.parametrize(
    ("starts", "message"),
    [
        ({"C": 1}, "Did you mean 'c'"),
        ({"c": 0}, "must be above 0"),
        ({"c": np.nan}, "must be above 0"),
        ({"c": 2}, "with these starts"),
    ],
)
def test_a_bad_start_is_refused(starts, message):
    with pytest.raises(FormulaError, match=message):
        FormulaForm("own", "(1 - c) / N", starts)
