"""x^y has a value at a negative x wherever y is whole, and its lifting exp(y·log x) has none there."""

from qgsolve.errors import InputError
from qgsolve.kernel.lifted import OBJECTIVE
from qgsolve.model.expression import Power, variables_in
from qgsolve.model.problem import Problem
from qgsolve.reductions.choices.ranges import Ranges
from qgsolve.support.arrays import Box
from qgsolve.support.stopping import Watch


def refuse_negative_bases(problem: Problem, powers: list[tuple[Power, int]], bounds: Box, watch: Watch) -> None:
    """Where an exponent has an integer variable, or equations work it out from such variables and fixed ones."""
    # By each variable that is no continuous choice of its own: whether it follows from an integer variable.
    stepped = {j: v.integer for j, v in enumerate(problem.variables) if v.integer or v.lower == v.upper}
    equations = [variables_in(row.body) for row in problem.constraints if row.lower == row.upper]
    while solved := [(used, rest) for used in equations if len(rest := used.difference(stepped)) == 1]:
        watch.check()
        stepped |= {j: any(map(stepped.get, used)) for used, (j,) in solved}

    def may_be_whole(used: set[int]) -> bool:
        return any(map(stepped.get, used)) or used <= stepped.keys()

    if powers := [(power, k) for power, k in powers if may_be_whole(variables_in(power.exponent))]:
        ranges = Ranges(lambda j: (bounds[0, j], bounds[1, j], False), watch)
        for row in problem.constraints:
            ranges.learn(row.body, row.lower, row.upper)
    for power, k in powers:
        part = problem.objective if k == OBJECTIVE else problem.constraints[k]
        if part and ranges.span(power.base).lower < 0:
            cause = "a power with an integer variable in its exponent, or one that equations fix,"
            raise InputError(f"{part.name}: {cause} needs a base with bounds of 0 or more", part.place)
