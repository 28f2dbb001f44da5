"""Every form encloses its expression's true values, worked out in 60 digits, on boxes of every size and place."""

import mpmath
import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.compiled.tape import Tape
from qgsolve.kernel.compiled.translate import Translator
from qgsolve.kernel.intervals import centred
from qgsolve.kernel.terms.quotients import TanhRatio
from qgsolve.model.functions import FUNCTIONS
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.dual import points_at

SMOOTH = [
    "(x - y)/log(x/y)",
    "3*log(x + 1)/(x/4)*y",
    "(2*y - 2*x)/(log(x) - log(y))",
    "(1 - exp(-3*x))/x + y",
    "x/(y - x)*(exp(-2*x) - exp(-2*y))",
    "(2**x - 1)/(3*x)",
    "(1 - exp(-3*x*y))/(x*y)",
    "(2*x + 5)*exp(1 - x)*y",
    "(x - y)/log10(x/y)",
    "(exp(-x*(y + 2)) - exp(-y*(y + 2)))*(y - x)**-1",
    "(sqrt(exp(x)) - 1)/(exp(x) - 1)",
    "(x**3 - y**3)/(y - x)",
    "(exp(x*y) - 1)/x",
    "x/(exp(2*x) - 1)",
    "log(1 + x*y)/x",
]
CHORDS = [
    "sin(x*y)/x",
    "tanh(3*x)/x + y",
    "tan(x)/(2*x)",
    "(cos(x) - cos(y))/(x - y)",
    "(1 - cosh(x))/x",
    "x/atan(x)",
    "asin(x)/(exp(x) - 1)",
]
EXPRESSIONS = [
    *(f"{name}(x)" for name in FUNCTIONS),
    *(f"y*{name}(x*y - 3*x + 1/4)" for name in FUNCTIONS),
    *(f"(x - y/2)**({p})" for p in (-3, -2, -1, -0.5, 0.25, 1.5, 2, 2.5, 3, 4, 7)),
    "x*y*y - x*x*y + 5*x",
    "(x + 1)/(x*y - 1)",
    "max(x*y, 1 - x, y**2) - min(x, y)",
    "x*(2*log(x) - y + 3)",
    "abs(x)**y + 3**x + 1.0009765625**y",
    "(x + 2**40) - (y + 2**40)",
    "1e-120*x*(1e150*y + 1e-200)",
    *SMOOTH,
    *CHORDS,
    "cos(x)/x + (sin(x) - 1)/x + (log(x) - 1)/(x - 1) + (sin(x) - cos(y))/(x - y)",
    "(exp(4*x) - exp(y))/(4*x - y)",
    "exp(40*x)/(1 + exp(40*x - y))",
]
NAMES = {name: getattr(mpmath, name) for name in FUNCTIONS if hasattr(mpmath, name)}
NAMES["log"] = lambda x: mpmath.log(x) if x else None


def true_value(code, x, y):
    """None where there is none."""
    try:
        value = eval(code, NAMES, {"x": mpmath.mpf(x), "y": mpmath.mpf(y)})
    except (ZeroDivisionError, TypeError, OverflowError, MemoryError):
        return None
    return value if isinstance(value, mpmath.mpf | int) and mpmath.isfinite(value) else None


def random_boxes(random, count):
    """From a point to a half-line. Some have an end at 0 or 1, where functions have their poles and edges."""
    lower = random.normal(size=(2, count)) * random.choice([0.01, 0.5, 1, 3, 30], size=count)
    lower = np.where(random.random((2, count)) < 0.15, random.choice([-1.0, 0.0, 1.0], size=(2, count)), lower)
    width = random.random((2, count)) * random.choice([0, 1e-13, 1e-6, 1e-3, 0.03, 0.3, 1, 4, 1000], size=count)
    width[random.random((2, count)) < 0.03] = np.inf
    return np.where(random.random((2, count)) < 0.5, [lower, lower + width], [lower - width, lower])


def forms_of(text, boxes, varies=True):
    problem = qgsolve.parse(f"var x; var y; minimize f: {text};")
    translator = Translator([0, 1], np.array([boxes[0].min(axis=1), boxes[1].max(axis=1)]), Watch())
    tape = Tape(translator.graph, [[translator.node(translator.value(problem.objective.body))]])
    (form,), empty = tape.evaluate(boxes, varies, Watch())
    return form, empty


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_a_form_encloses_the_true_values(text):
    random, code, checked = np.random.default_rng(1), compile(text, "", "eval"), 0
    boxes = random_boxes(random, 100)
    with np.errstate(all="ignore"), mpmath.workdps(60):
        (form, empty), (plain, _) = forms_of(text, boxes), forms_of(text, boxes, varies=False)
        centre, radius = centred(boxes)
        for _ in range(5):
            where = np.clip(random.uniform(-1.4, 1.4, centre.shape), -1, 1)
            for k, point in enumerate(points_at(boxes, where).T):
                if (value := true_value(code, *point)) is None:
                    continue
                checked += 1
                assert not empty[k]
                assert form.lower[0, k] <= value <= form.upper[0, k]
                assert plain.lower[0, k] <= value <= plain.upper[0, k]
                delta = [
                    (mpmath.mpf(x) - c) / r if 0 < r < np.inf else 0
                    for x, c, r in zip(point, centre[:, k], radius[:, k])
                ]
                quadratic = mpmath.mpf(form.centre[0, k])
                for key, part in form.parts.items():
                    square = len(key) == 2 and key[0] == key[1]
                    quadratic += part[0, k] * (mpmath.fprod(delta[j] for j in key) - square / 2)
                assert abs(value - quadratic) <= form.error[0, k]
    assert checked > 30


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_narrow_box_at_every_turn_of_a_function(name):
    """A class that fails to list a point where f″ turns is caught here."""
    middle, offsets = np.linspace(-3, 3, 601), np.linspace(-1, 1, 21)[:, None]
    with np.errstate(all="ignore"):
        form, _ = forms_of(f"{name}(x)", np.array([[middle - 0.2] * 2, [middle + 0.2] * 2]))
        x = (middle + 0.2 * offsets).ravel()
        values, empty = forms_of(f"{name}(x)", np.array([[x, x]] * 2), varies=False)
        quadratic = form.centre + form.parts[0,] * offsets + form.parts.get((0, 0), 0) * (offsets**2 - 0.5)
        miss = np.abs(values.centre.reshape(21, -1) - quadratic) - values.error.reshape(21, -1)
    assert ((miss <= form.error) | empty.reshape(21, -1)).all()


@pytest.mark.parametrize("text", [*SMOOTH, "((1 + x/8)**y - 1)/x", "x/(1 - (1 + x)**-20)"])
def test_a_term_that_is_smooth_at_zero_over_zero_has_a_narrow_form_there(text):
    for middle in (0.0, 1.0) if "(x/y)" not in text and "log(y)" not in text else (1.0,):
        boxes = middle + np.array([[[-1e-4]] * 2, [[1e-4]] * 2])
        form, _ = forms_of(text, boxes)
        with mpmath.workdps(60):
            assert form.lower.item() <= true_value(text, middle + 3e-5, middle - 2e-5) <= form.upper.item()
        assert form.error.item() < 1e-7


@pytest.mark.parametrize("text", CHORDS)
def test_the_slope_of_a_chord_has_a_narrow_range_where_its_ends_meet(text):
    form, _ = forms_of(text, np.array([[[-1e-4]] * 2, [[1e-4]] * 2]))
    assert form.upper.item() - form.lower.item() < 1e-3


@pytest.mark.parametrize("rate", [30.0, 1e3, 1e9])
def test_a_difference_of_decays_has_a_narrow_form_where_one_of_them_underflows(rate):
    boxes = np.array([[[0.9999], [0.9999 * rate]], [[1.0001], [1.0001 * rate]]])
    for text in ("y*(exp(-x) - exp(-y))/(y - x)", "y*(exp(-y) - exp(-x))/(x - y)"):
        form, _ = forms_of(text, boxes)
        assert form.centre.item() == pytest.approx(rate / (rate - 1) / np.e)
        assert form.error.item() < 1e-9


def test_a_log_mean_is_bounded_down_to_zero_and_a_vast_multiple_is_left_alone():
    boxes = np.array([[[0.0]] * 2, [[2.0]] * 2])
    assert forms_of("(x - y)/log(x/y)", boxes)[0].upper.item() == pytest.approx(2)
    assert forms_of("(exp(1e300*x + 1e300*y) - 1)/(1e-300*x + 1e-300*y)", boxes)[0].upper.item() == np.inf


def test_the_ratio_of_tanh_keeps_its_digits_and_lists_its_turns():
    term, points = TanhRatio.of(1.0), np.append(np.geomspace(1e-9, 1e4, 40), [0.999, 1.0])
    with mpmath.workdps(60):
        for order, formula in enumerate((term.value, term.slope, term.second)):
            truth = [float(mpmath.diff(lambda x: mpmath.tanh(x) / x, mpmath.mpf(x), order)) for x in points]
            assert formula(points) == pytest.approx(truth, rel=1e-13, abs=0)
    x = np.linspace(-9, 9, 18_001)
    for formula, listed in ((term.slope, term.inflections), (term.second, term.turns)):
        assert x[1:-1][np.diff(np.diff(formula(x)) > 0)] == pytest.approx(listed, abs=1e-3)


def test_a_pair_that_only_nearly_matches_keeps_its_pole():
    form, _ = forms_of("(x - 1.0000000000000002*y)/log(x/y)", np.array([[[0.9]] * 2, [[1.1]] * 2]))
    assert (form.lower.item(), form.upper.item()) == (-np.inf, np.inf)


def test_the_error_falls_with_the_cube_of_the_width():
    radius = np.array([0.1, 0.01])
    form, _ = forms_of("x*exp(-x*y)/(1 + y)", np.array([[1 - radius] * 2, [1 + radius] * 2]))
    assert form.error[0, 1] < form.error[0, 0] / 900


@pytest.mark.parametrize("text", ["1/x", "exp(1000*y) - exp(999*y)", "tan(y)", "log(abs(x))*log(y - 1)"])
def test_a_pole_or_an_overflow_says_nothing(text):
    with np.errstate(all="ignore"):
        form, empty = forms_of(text, np.array([[[-1.0], [1.0]], [[1.0], [3.0]]]))
    assert (form.lower.item(), form.upper.item(), form.error.item(), empty.item()) == (-np.inf, np.inf, np.inf, False)
