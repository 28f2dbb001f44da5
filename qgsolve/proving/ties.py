"""Exact ties, which no LP can settle: a strict fact at its edge, a divisor at 0, a remainder in the last digits.

The atoms that a case fixes are put into each row, in rationals. What is left of it may be false, or an exact bound.
"""

from qgsolve.checker.columns import UNIT
from qgsolve.checker.numbers import ONE, ZERO
from qgsolve.proving.bounds import Bounds
from qgsolve.proving.lemmas import Lemma, Refuted, Step, Term, sum_of

_ROUNDS, _HIGHEST_POWER = 4, 8


def settle_ties(bounds: Bounds) -> None:
    """Narrows the box, or raises Refuted."""
    layout, known = bounds.layout, -1
    for _ in range(_ROUNDS):
        atoms = [(j, atom) for j, atom in enumerate(layout.columns) if layout.algebra.powers[atom] == ((atom, 1),)]
        fixed = {atom: equation for j, atom in atoms if (equation := bounds.equation(j))}
        if len(fixed) == known:
            return
        known = len(fixed)
        for atom, equation in fixed.items():
            if atom in layout.algebra.not_zero and UNIT not in equation.polynomial:
                raise Refuted([(-1.0, equation, {layout.algebra.raised(atom, -1): 1.0})])
        for lemma in (*layout.lemmas, *layout.simple):
            left = _substituted(bounds, lemma, fixed)
            columns = left.polynomial.keys() - {UNIT}
            if left is not lemma and len(columns) <= 1 and columns <= layout.index.keys():
                bounds.adopt(left)


def _substituted(bounds: Bounds, lemma: Lemma, fixed: dict[int, Lemma]) -> Lemma:
    """xᵉ − cᵉ is ±(x − c)·Σ xⁱ·cᵉ⁻¹⁻ⁱ, over the i between 0 and e."""
    algebra = bounds.layout.algebra
    while True:
        terms: list[Term] = [(ONE, lemma)]
        for column, a in lemma.polynomial.items():
            powers = algebra.powers[column]
            for atom, e in powers:
                if atom in fixed and type(e) is int and abs(e) <= _HIGHEST_POWER:
                    c, rest = -fixed[atom].polynomial.get(UNIT, ZERO), [each for each in powers if each[0] != atom]
                    series = {algebra.column([*rest, (atom, i)]): c ** (e - 1 - i) for i in range(min(e, 0), max(e, 0))}
                    terms.append((-a if e > 0 else a, fixed[atom], series))
                    break
        if not terms[1:]:
            return lemma
        lemma = Lemma(bounds.case, Step("sum", terms), sum_of(algebra, terms))
