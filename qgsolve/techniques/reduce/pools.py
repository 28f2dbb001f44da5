"""Pools that are written in concentrations get the products of the pq form.

Let inlets xᵢ ≥ 0 and outlets yⱼ ≥ 0 have the same total T, with p·T = Σ Cᵢ·xᵢ. Then there are shares q ≥ 0 that add
up to 1, with xᵢ = Σⱼ qᵢ·yⱼ and p·yⱼ = Σᵢ Cᵢ·qᵢ·yⱼ: xᵢ/T, or any if T = 0. The shares are new columns that no term
defines. Every design has some, and only the relaxation needs them.
"""

from decimal import Decimal
from typing import TypeAlias

from qgsolve.model.numbers import SURE_DIGITS, as_decimal
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.reductions.lifting.polynomial import ONE, Form

Flows: TypeAlias = dict[int, Decimal]  # a sum with positive weights, of columns that are not negative

_MOST_PRODUCTS = 1000
_MOST_SPELLINGS = 8  # of one total


def add_pool_shares(lifting: Lifting) -> bool:
    columns = lifting.columns
    equations = [form.weights for form, low, up, _ in lifting.forms if low == up and as_decimal(low) == form.constant]
    definitions = [weights | {total: -ONE} for total, (weights, constant) in columns.sums.items() if not constant]
    balances = _Balances([*equations, *definitions], columns)
    pools: dict[object, dict[int, dict[int, int]]] = {}  # by inlet and outlet: the column of qᵢ·yⱼ
    room = _MOST_PRODUCTS
    for p, total, carried in [mixing for equation in equations for mixing in _mixings(equation, columns)]:
        spellings = balances.equal_to(total)
        inlets = next((flows for flows in spellings if len(flows) > 1 and carried.keys() <= flows.keys()), {})
        others = [(flows, _carrying(p, flows, columns)) for flows in spellings if flows is not inlets]
        outlets, products = max(others, key=lambda pair: len(pair[1]), default=({}, {}))
        if inlets and len(products) > 1 and not inlets.keys() & outlets.keys():
            unit = inlets[min(inlets)]
            key = tuple(frozenset((j, SURE_DIGITS.divide(a, unit)) for j, a in f.items()) for f in (inlets, outlets))
            if key not in pools and (room := room - len(inlets) * len(outlets)) >= 0:
                pools[key] = _shares(inlets, outlets, columns)
            for y, product in products.items() if key in pools else ():
                mixed = {pools[key][x][y]: amount / inlets[x] for x, amount in carried.items()}
                columns.implied.append((Form(mixed | {product: -ONE}), 0.0, 0.0))
    return bool(pools)


def _mixings(equation: dict[int, Decimal], columns: Columns) -> list[tuple[int, Flows, dict[int, Decimal]]]:
    """p, T and the Cᵢ, for each way to read the equation as p·T = Σ Cᵢ·xᵢ."""
    products = {columns.factors_of[j]: a for j, a in equation.items() if j in columns.factors_of}
    if len(products) == len(equation) or len({a > 0 for a in products.values()}) != 1:
        return []
    sign = ONE.copy_sign(min(products.values()))
    carried = {j: -sign * a for j, a in equation.items() if j not in columns.factors_of}
    common = sorted(set.intersection(*map(set, products)))
    return [(p, {sum(pair) - p: sign * a for pair, a in products.items()}, carried) for p in common]


def _carrying(p: int, flows: Flows, columns: Columns) -> dict[int, int]:
    return {y: columns.products[pair] for y in flows if (pair := (min(p, y), max(p, y))) in columns.products}


def _shares(inlets: Flows, outlets: Flows, columns: Columns) -> dict[int, dict[int, int]]:
    shares = {x: columns.share() for x in inlets}
    routed = {x: {y: columns.product(share, y) for y in outlets} for x, share in shares.items()}
    rows = [Form(dict.fromkeys(shares.values(), ONE), -ONE)]
    rows += [Form({routed[x][y]: b for y, b in outlets.items()} | {x: -a}) for x, a in inlets.items()]
    rows += [Form({routed[x][y]: ONE for x in inlets} | {y: -ONE}) for y in outlets]
    columns.implied += [(row, 0.0, 0.0) for row in rows]
    columns.recognized.append("pools that blend their inlets")
    return routed


class _Balances:
    def __init__(self, equations: list[dict[int, Decimal]], columns: Columns) -> None:
        self._other_sides: dict[frozenset[int], list[tuple[Flows, Flows]]] = {}
        for equation in equations:
            if all(columns.floor[j] >= 0 and j not in columns.factors_of for j in equation):
                left, right = ({j: sign * a for j, a in equation.items() if sign * a > 0} for sign in (1, -1))
                self._other_sides.setdefault(frozenset(left), []).append((left, right))
                self._other_sides.setdefault(frozenset(right), []).append((right, left))

    def equal_to(self, total: Flows) -> list[Flows]:
        """The total and the other sums that balances make equal to it; none if no balance has it."""
        found = [total]
        for flows in found:
            for side, other in self._other_sides.get(frozenset(flows), ()):
                proportional = len({SURE_DIGITS.divide(flows[j], a) for j, a in side.items()}) == 1
                if proportional and other and all(other.keys() != known.keys() for known in found):
                    scale = flows[min(side)] / side[min(side)]
                    found += [{j: scale * a for j, a in other.items()}] * (len(found) < _MOST_SPELLINGS)
        return found if len(found) > 1 else []
