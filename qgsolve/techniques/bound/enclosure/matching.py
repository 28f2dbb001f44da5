"""Which variables a set of equations fixes, and in which blocks: a matching, and its strong components.

scipy has both, but importing them takes longer than most of these models do.
"""

from collections import defaultdict
from collections.abc import Mapping, Set
from typing import NamedTuple

from qgsolve.support.stopping import Watch


class Block(NamedTuple):
    """Its equations fix its states, given the free variables and the states of the blocks before it."""

    states: list[int]
    equations: list[int]


def blocks_of(equations: Mapping[int, Set[int]], whole: Set[int], priced: Set[int], watch: Watch) -> list[Block]:
    """From each equation's variables, of which the `whole` are no states. The objective holds the `priced`.

    The variables of most equations stay free, as the rates of a reaction do. But where the objective holds just as many
    as are left over, as a frame's weight holds its sizes, those are the decisions.
    """
    homes: dict[int, list[int]] = defaultdict(list)
    for k, members in equations.items():
        for j in members - whole:
            homes[j].append(k)
    decisions = priced if len(priced & homes.keys()) == len(homes) - len(equations) > 1 else set()
    fixes: dict[int, int] = {}  # by equation

    def placed(j: int, seen: set[int]) -> bool:
        for k in sorted(homes[j], key=fixes.__contains__):
            if k not in seen:
                seen.add(k)
                if k not in fixes or placed(fixes[k], seen):
                    fixes[k] = j
                    return True
        return False

    for j in sorted(homes, key=lambda j: (j in decisions, len(homes[j]), -j)):
        watch.check()
        placed(j, set())
    bits = {j: 1 << place for place, j in enumerate(fixes.values())}
    needs = {j: sum(bits.get(i, 0) for i in equations[k]) for k, j in fixes.items()}
    for j, bit in bits.items():  # Warshall's closure
        watch.check()
        needs = {i: own | needs[j] if own & bit else own for i, own in needs.items()}
    found: dict[int, Block] = {}
    for k, j in sorted(fixes.items(), key=lambda pair: (needs[pair[1]].bit_count(), pair[1])):
        block = found.setdefault(needs[j], Block([], []))
        block.states.append(j)
        block.equations.append(k)
    return list(found.values())
