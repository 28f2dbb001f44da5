"""The true values of a generated model, which judge every accusation. Nothing here comes from the solver.

A number in the model means the decimal that spells it. Arithmetic is in fractions, and other functions have 180 digits.
"""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import mpmath
import numpy as np

from tests.differential.formulas import INF, as_curves

_DIGITS = mpmath.MPContext()
_DIGITS.prec = 600
_NOISE = Fraction(1, 10**120)  # a rounded number this near to an edge could lie on either side of it
_LARGEST = 20_000  # bits of an exponent
_NUDGE = Fraction(1, 10**40)
_SETTLED = 1e-30  # of a row's slope. Newton's method gets there only beside a true root.
_DOMAINS = {"log": (0, INF), "log10": (0, INF), "asin": (-1, 1), "acos": (-1, 1), "acosh": (1, INF), "atanh": (-1, 1)}


class NoValue(ArithmeticError):
    """The formula has none at the point."""


class Undecided(Exception):
    """Even these digits cannot tell."""


@lru_cache(maxsize=4096)
def decimal(number):
    return Fraction(repr(float(number))) if abs(number) < INF else number


def decimals(point):
    return [decimal(x) for x in point]


def true_value(formula, point):
    return _evaluated(formula, point)[0]


def misses(model, point):
    """By row: how far it is above its upper side or, as a negative number, below its lower one."""
    values = [true_value(row.body, point) for row in model.rows]
    return [at - min(max(at, decimal(row.lower)), decimal(row.upper)) for at, row in zip(values, model.rows)]


def in_bounds(model, point):
    return all(
        decimal(variable.lower) <= x <= decimal(variable.upper)
        and not (variable.integer and x % 1)
        and (not variable.pieces or any(decimal(a) <= x <= decimal(b) for a, b in variable.pieces))
        for variable, x in zip(model.variables, point)
    )


def mended(model, point, reach, tolerance=0.0):
    """A point that meets every row within the tolerance, each continuous variable within its reach of this one's.

    None if Newton's method finds none.
    """
    start, point, active = point, list(point), set()
    free = [j for j, v in enumerate(model.variables) if not (v.integer or v.values) and reach[j]]
    for _ in range(10):
        missed = misses(model, point)
        active |= {k for k, miss in enumerate(missed) if abs(miss) > tolerance}
        if max(map(abs, missed), default=0) <= tolerance:
            break
        excess = np.array([_double(missed[k]) for k in sorted(active)])
        slopes = np.array([_slopes(model.rows[k].body, point, free, reach) for k in sorted(active)])
        norms = np.abs(slopes).sum(axis=1)
        if not (np.isfinite(norms) & (np.abs(excess) <= norms + tolerance)).all():
            return None
        # A condition's miss can jump, which is no slope that a tiny step could follow.
        steepest = [1.0 if model.rows[k].is_logical else INF for k in sorted(active)]
        if (np.abs(excess) <= _SETTLED * np.minimum(norms, steepest)).all():
            if _leans_on_a_strict_edge(model, point):
                return None
            break
        norms[norms == 0] = 1.0
        steps = np.linalg.lstsq(slopes / norms[:, None], -excess / norms, rcond=1e-13)[0]
        for j, step in zip(list(free), steps):
            moved = point[j] + Fraction(step * reach[j])
            point[j] = min(max(moved, decimal(model.variables[j].lower)), decimal(model.variables[j].upper))
            if point[j] != moved:
                free.remove(j)
    else:
        return None
    near = all(abs(x - before) <= most for x, before, most in zip(point, start, reach))
    return point if near and in_bounds(model, point) else None


def _leans_on_a_strict_edge(model, point):
    """Whether a condition fails at the plain point that this one is within a hair of."""
    plain = [x if abs((near := Fraction(x).limit_denominator(10**12)) - x) > _SETTLED else near for x in point]
    return any(row.is_logical and true_value(row.body, plain) > 1e-9 for row in model.rows)


def _double(number):
    return float(max(-1e300, min(number, 1e300)))


def _slopes(formula, point, free, reach):
    """The formula's change over each free variable's reach."""
    at = true_value(formula, point)
    nudged = ([*point[:j], point[j] + _NUDGE * Fraction(reach[j]), *point[j + 1 :]] for j in free)
    return [_double((true_value(formula, beside) - at) / _NUDGE) for beside in nudged]


def _evaluated(formula, point):
    """The value, and whether it is exact."""
    if isinstance(formula, float):
        return decimal(formula), True
    kind = formula[0]
    if kind == "var":
        return point[formula[1]], True
    if kind == "sum":
        terms = [(decimal(weight), *_evaluated(term, point)) for weight, term in formula[2]]
        return decimal(formula[1]) + sum(weight * x for weight, x, _ in terms), all(exact for *_, exact in terms)
    if kind == "if":
        for truth, branch in zip((True, False), formula[2:]):
            if _miss(formula[1], point, truth) <= 0:
                return _evaluated(branch, point)
        raise NoValue
    if kind == "grid":
        return _evaluated(as_curves(formula), point)
    if kind == "holds":
        return min(_miss(formula[1], point, True), Fraction(1)), False
    arguments, exact = zip(*(_evaluated(part, point) for part in formula[1:]))
    x = arguments[0]
    if kind in ("floor", "ceil", "round"):
        unit = Fraction(10) ** -sum(arguments[1:])
        _sign(2 * x / unit - round(2 * x / unit), exact[0])
        return unit * getattr(math, kind, round)(x / unit), True
    if kind == "lookup":
        return dict(zip(arguments[1::2], arguments[2::2]))[x], True
    if kind == "interp":
        if _sign(x - arguments[1], exact[0]) < 0 or _sign(arguments[-2] - x, exact[0]) < 0:
            raise NoValue
        segments = zip(pairwise(arguments[1::2]), pairwise(arguments[2::2]))
        return next(f + (g - f) * (x - a) / (b - a) for (a, b), (f, g) in segments if x <= b), all(exact)
    if kind == "piecewise":
        pieces = zip(arguments[1::2], pairwise([-INF, *arguments[2::2], INF]))
        return sum(slope * (min(max(x, a), b) - min(max(0, a), b)) for slope, (a, b) in pieces), exact[0]
    if kind == "*":
        return x * arguments[1], all(exact) or (0, True) in zip(arguments, exact)
    if kind == "/":
        if not _sign(arguments[1], exact[1]):
            raise NoValue
        return x / arguments[1], all(exact) or (x == 0 and exact[0])
    if kind in ("^", "sqrt"):
        return _power(x, exact[0], *((arguments[1], exact[1]) if kind == "^" else (Fraction(1, 2), True)))
    if kind in ("min", "max", "abs", "defined"):
        return {"min": min(arguments), "max": max(arguments), "abs": abs(x), "defined": x}[kind], all(exact)
    lower, upper = _DOMAINS.get(kind, (-INF, INF))
    if (lower > -INF and _sign(x - lower, exact[0]) < 0) or (upper < INF and _sign(x - upper, exact[0]) > 0):
        raise NoValue
    found = _rounded(kind, x)
    return found, exact[0] and x in (0, 1) and found.denominator == 1


def _miss(condition, point, truth):
    """By how much it fails to be true, or false. Infinite for a strict comparison, and for one without a value."""
    kind, a, *others = condition
    if kind == "not":
        return _miss(a, point, not truth)
    if kind in ("and", "or"):
        return (max if (kind == "and") == truth else min)(_miss(part, point, truth) for part in condition[1:])
    b = others[0]
    if kind == "complements":
        return _miss(("=", ("min", a, b), 0.0), point, truth)
    if kind == "==>" and len(others) == 1:
        return _miss(("or", ("not", a), b), point, truth)
    if kind in ("==>", "<==>"):
        outcomes = (True, b), (False, others[1] if kind == "==>" else ("not", b))
        return min(max(_miss(a, point, case), _miss(outcome, point, truth)) for case, outcome in outcomes)
    try:
        gap, exact = _evaluated(("sum", 0.0, ((1.0, a), (-1.0, b))), point)
    except NoValue:
        return INF
    _sign(gap, exact)
    miss = (abs(gap) if kind == "=" else gap) * (1 if truth else -1)
    return INF if (kind == "<") == truth and miss >= 0 else miss


def _sign(x, exact):
    if not exact and abs(x) < _NOISE:
        raise Undecided
    return (x > 0) - (x < 0)


def _power(base, exact_base, exponent, exact_exponent):
    exact, whole = exact_base and exact_exponent, exact_exponent and exponent.denominator == 1
    if not (whole and exponent >= 0):
        sign = _sign(base, exact_base)
        if (sign == 0 and _sign(exponent, exact_exponent) < 0) or (sign < 0 and not whole):
            raise NoValue
    if base in (0, 1):
        return base if exponent else Fraction(1), exact_base
    if whole and abs(exponent) <= 100:
        return base**exponent, exact
    found = _rounded("power", base, exponent)
    if exact and exponent.denominator <= 10 and abs(exponent) <= 100:
        simple = found.limit_denominator(10**30)
        if simple**exponent.denominator == base**exponent.numerator:
            return simple, True
    return found, False


def _rounded(function, *arguments):
    if function in ("exp", "sinh", "cosh", "power") and abs(arguments[-1]) > _LARGEST:
        raise Undecided
    found = getattr(_DIGITS, function)(*(_DIGITS.mpf(x.numerator) / x.denominator for x in arguments))
    if not _DIGITS.isfinite(found):
        raise NoValue
    mantissa, exponent = abs(found).man_exp
    if abs(exponent) > _LARGEST:
        raise Undecided
    return (-1 if found < 0 else 1) * int(mantissa) * Fraction(2) ** int(exponent)
