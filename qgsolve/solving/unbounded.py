"""Proofs of unboundedness: guesses at a ray, a curve or a pole, each checked exactly on the user's own expressions."""

from collections.abc import Iterator, Sequence, Set
from fractions import Fraction
from itertools import islice

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.kernel.curves import Direction, proves_unbounded
from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.patterns import solved_for
from qgsolve.kernel.poles import proves_a_pole, written_out
from qgsolve.model.exact import as_fraction
from qgsolve.model.expression import Expression, Sum, Variable, variables_in
from qgsolve.model.problem import Problem
from qgsolve.solving.poles import guesses
from qgsolve.support.arrays import INF, Array, Rows
from qgsolve.support.elimination import eliminate
from qgsolve.support.stopping import Watch
from qgsolve.support.wording import listed

_MOST_AXES, _MOST_DEPENDENTS, _MOST_SEGMENTS = 20, 200, 40
_TIGHT = 1e-9  # of its terms: a row that the LP's ray runs along


def escape(problem: Problem, lifted: Lifted, point: Sequence[float], watch: Watch) -> str | None:
    """In words, how the objective improves for ever from this design."""
    origin = lifted.way_back.exact_point([0] * lifted.variables, watch)
    dependents, rows = _dependent_variables(problem, {j for j, x in enumerate(origin) if x != x})
    for ray in _directions(lifted, np.array(point), watch):
        end = lifted.way_back.exact_point([ray.get(j, 0) for j in range(lifted.variables)], watch)
        direction = {j: x - origin[j] for j, x in enumerate(end) if abs(x - origin[j]) > 0}
        for followers in ({}, dependents) if dependents else ({},):
            if direction and proves_unbounded(problem, point, direction, followers, watch):
                moving = [problem.variables[j] for j in sorted({*direction, *followers})]
                names = listed([variable.name for variable in moving if not variable.auxiliary])
                path = "curve" if followers else "ray"
                return f"near the point given, the objective improves without limit along a {path} in {names}"
    for followers in ({}, dependents) if dependents else ({},):
        plain = written_out(problem, followers, rows if followers else ())
        for segment, divisor in islice(guesses(plain, point, watch), _MOST_SEGMENTS):
            if proves_a_pole(plain, segment, divisor, watch):
                name, place = problem.variables[segment.position].name, float(segment.start[segment.position])
                return f"from the point given, the objective improves without limit as {name} nears {place:.6g}"
    return None


def _dependent_variables(problem: Problem, carriers: Set[int]) -> tuple[dict[int, Expression], set[int]]:
    """Continuous variables that a row gives from others, with no circle, and those rows.

    Each is an equation, unless its variable is a carrier.
    """
    rows: set[int] = set()
    found: dict[int, Expression] = {}
    needs: dict[int, set[int]] = {}
    for row, (_, body, lower, upper, _) in enumerate(problem.constraints):
        side = lower if lower > -INF else upper
        if type(body) is not Sum or abs(side) == INF or len(found) == _MOST_DEPENDENTS:
            continue
        for k, (weight, term) in enumerate(zip(body.weights, body.terms)):
            if type(term) is not Variable or not weight or (j := term.position) in found:
                continue
            if problem.variables[j].integer or not (lower == upper or j in carriers):
                continue
            used = variables_in(value := solved_for(body, k, side))
            while more := {i for known in used & needs.keys() for i in needs[known]} - used:
                used |= more
            if j not in used:
                found[j], needs[j] = value, used
                rows.add(row)
                break
    return found, rows


def _directions(lifted: Lifted, point: Array, watch: Watch) -> Iterator[Direction]:
    count = lifted.variables
    open_ends = np.sign(lifted.box) * np.isinf(lifted.box)
    cone = open_ends * ~lifted.arguments()
    for table in lifted.tables:
        cone[:, table.result] = 0.0
    rows = lifted.rows()
    rows = rows._replace(lower=np.where(rows.lower > -INF, 0.0, -INF), upper=np.where(rows.upper < INF, 0.0, INF))
    lp = LinearProgram(watch)
    lp.load(lifted.cost, rows, cone, np.ones(lifted.columns))
    if (ray := lp.solve().point) is not None:
        ray[np.abs(ray) < 1e-13] = 0.0
        yield {j: rate for j, rate in _along_tight_rows(ray, rows).items() if j < count}
    down, up = open_ends[:, :count]
    for signs in (np.clip(np.sign(point), down, up), up, down, up + down):
        yield {j: Fraction(signs[j]) for j in np.flatnonzero(signs).tolist()}
    for end, column in np.argwhere(open_ends[:, :count] * lifted.arguments()[:count])[:_MOST_AXES].tolist():
        yield {column: Fraction(open_ends[end, column])}


def _along_tight_rows(ray: Array, rows: Rows) -> Direction:
    """The ray with its last digits changed, so that it runs exactly along the rows that it nearly does."""
    rates = {j: as_fraction(ray[j]) for j in np.flatnonzero(ray).tolist()}
    mass = rows._replace(value=np.abs(rows.value)).activity(np.abs(ray))
    tight = rows.where(np.abs(rows.activity(ray)) < _TIGHT * mass)
    terms: list[dict[int, Fraction]] = [{} for _ in range(tight.size)]
    for i, j, a in zip(tight.owners().tolist(), tight.column.tolist(), tight.value.tolist()):
        if j in rates:
            terms[i][j] = as_fraction(a) * rates[j]
    shares = eliminate([(parts, -sum(parts.values())) for parts in terms])
    return {j: rate * (1 + shares.get(j, 0)) for j, rate in rates.items()}
