"""Variables that equations `x = y` make equal, as the connections of a flowsheet do.

One leader stands for all of them in every other row, so that their terms share columns. Each of the others keeps its
column and one equation, so no value needs to be recovered.
"""

from __future__ import annotations

from qgsolve.model.expression import Sum, Variable
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.support.groups import Groups


def merge_copies(lifting: Lifting) -> bool:
    problem, (lower, upper), groups, defined = lifting.problem, lifting.bounds, Groups(), {}
    for position, (_, body, low, high, _) in enumerate(problem.constraints):
        if type(body) is not Sum or len(body.terms) != 2 or not low == body.constant == high:
            continue
        ends = [t.position for t in body.terms if type(t) is Variable and not problem.variables[t.position].integer]
        if len(ends) == 2 and body.weights[0] == -body.weights[1] != 0:
            first, last = sorted(map(groups.leader, ends))
            if first != last:
                groups.join((last, first))
                defined[position] = last
    lifting.copies = {position: (j, groups.leader(j)) for position, j in defined.items()}
    for j, leader in lifting.copies.values():
        if max(lower[j], lower[leader]) <= min(upper[j], upper[leader]):
            lower[leader], upper[leader] = max(lower[j], lower[leader]), min(upper[j], upper[leader])
    return bool(defined)
