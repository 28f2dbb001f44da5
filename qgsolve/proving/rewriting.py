"""Exact rewrites of a row, which bring out what its relaxation can use."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq

from qgsolve.checker.columns import UNIT, Polynomial, combined
from qgsolve.checker.numbers import ONE, ZERO
from qgsolve.proving.book import Book
from qgsolve.proving.lemmas import Lemma, Square, Term, rational
from qgsolve.support.arrays import Array
from qgsolve.support.groups import Groups

_SHORT_SUM, _MOST_FACTORS, _DEEPEST = 4, 6, 4
_EXACT_SIZE, _LARGEST_FORM = 8, 130  # variables of a quadratic form
_SHIFT = 1e-11  # of a form's diagonal: more than the rounding of its factors


def multiplied_out(book: Book, lemma: Lemma) -> Lemma:
    """With short sums in place of their names, so that products meet their equals elsewhere."""
    for _ in range(_DEEPEST):
        found = [(a, *pair) for column, a in lemma.polynomial.items() if (pair := _sum_to_open(book, column))]
        if not found:
            break
        lemma = book.derive([(ONE, lemma), *((-a, book.definitions[atom], {rest: ONE}) for a, atom, rest in found)])
    return lemma


def _sum_to_open(book: Book, column: int) -> tuple[int, int] | None:
    """A factor that names a sum, and the rest of the column."""
    algebra = book.columns
    powers = algebra.powers[column]
    for k, (atom, exponent) in enumerate(powers if 1 < len(powers) <= _MOST_FACTORS else ()):
        if exponent != 1 or atom not in algebra.sums:
            continue
        total, rest = algebra.sums[atom], dict(powers[:k] + powers[k + 1 :])
        inside = {factor for term in total for factor in algebra.powers[term]}
        others = [algebra.sums[each] for each in rest if each in algebra.sums]
        logarithms = [algebra.calls[each][1] for each, _ in inside if algebra.calls.get(each, ("",))[0] == "log"]
        if any((each, -1) in inside for each in rest) or any(rest.keys() & dict(algebra.powers[x]) for x in logarithms):
            wanted = True  # a perspective
        elif min(rest.values()) < 0 or any(algebra.calls.get(each, ("", 0))[1] == atom for each in rest):
            wanted = False
        elif others:
            wanted = all(len(each) == 2 and UNIT in each for each in (total, *others))
        else:
            wanted = len(total) <= _SHORT_SUM or (len(rest) == 1 and rest.keys() <= total.keys())
        if wanted:
            return atom, algebra.column(rest.items())
    return None


def with_squares(book: Book, lemma: Lemma, sign: fmpq) -> Lemma | None:
    """sign·lemma ≥ 0, with each convex quadratic form that it holds down as a sum of squares. None if it has none."""
    algebra, terms = book.columns, list[Term]([(sign, lemma)])
    for atoms, form in _quadratic_forms(book, combined((-sign, lemma.polynomial))):
        if (factors := _factors(form)) is None:
            continue
        for k, row in enumerate(factors):
            if row[k]:
                root = {atom: rational(a / row[k]) for atom, a in zip(atoms[k:], row[k:]) if a}
                if len(root) > 1:  # pivot·(root² − name²) is 0
                    name = book.name(root)
                    terms.append((-rational(row[k]), book.definitions[name], {name: ONE, **root}))
        # What rounding leaves of the products goes into the squares: a·x·y + |a|/2·(x ∓ y)² has none.
        left = book.derive(terms).polynomial
        for k, x in enumerate(atoms):
            for y, size in zip(atoms[:k], np.sqrt(np.diag(form).astype(float) / float(form[k, k]))):
                if a := left.get(algebra.product(x, y)):
                    size = 2.0 ** round(np.log2(size))
                    terms.append((abs(a) / rational(2 * size), Square({x: 1.0, y: -size if a > 0 else size})))
        left = book.derive(terms).polynomial
        for k, x in enumerate(atoms):
            if -1e-8 * float(form[k, k]) < float(a := left.get(algebra.product(x, x), ZERO)) < 0:
                terms.append((-a, Square({x: 1.0})))
    return book.derive(terms) if terms[1:] else None


def _quadratic_forms(book: Book, polynomial: Polynomial) -> Iterator[tuple[list[int], Array]]:
    """Each group of atoms that products tie together, with its symmetric matrix of rationals."""
    algebra, groups, entries = book.columns, Groups(), []
    for column, a in polynomial.items():
        powers = algebra.powers[column]
        if [e for _, e in powers] in ([1, 1], [2]):
            entries.append((powers[0][0], powers[-1][0], a))
            groups.join([atom for atom, _ in powers])
    parts: dict[int, list[tuple[int, int, fmpq]]] = {}
    for entry in entries:
        parts.setdefault(groups.leader(entry[0]), []).append(entry)
    for part in parts.values():
        atoms = sorted({atom for x, y, _ in part for atom in (x, y)})
        if 1 < len(atoms) <= _LARGEST_FORM and sum(x == y and a > 0 for x, y, a in part) == len(atoms):
            place, form = {atom: k for k, atom in enumerate(atoms)}, np.full((len(atoms), len(atoms)), ZERO)
            for x, y, a in part:
                form[place[x], place[y]] = form[place[y], place[x]] = a if x == y else a / 2
            yield atoms, form


def _factors(form: Array) -> list[list[Any]] | None:
    """The rows of D·Lᵀ, where the form is L·D·Lᵀ: exactly for a small one, and for a large one to within a shift."""
    if len(form) <= _EXACT_SIZE and (exact := _eliminated(form.copy())):
        return exact
    rounded = form.astype(float)
    shifts = (np.diag(share * np.diag(rounded)) for share in (-_SHIFT * len(form), 1e-7))
    return next((rows for shift in shifts if (rows := _eliminated(rounded + shift))), None)


def _eliminated(form: Array) -> list[list[Any]] | None:
    """None unless it is semidefinite."""
    for k in range(len(form)):
        if form[k, k] < 0 or (not form[k, k] and form[k, k:].any()):
            return None
        if form[k, k]:
            form[k + 1 :] -= np.outer(form[k + 1 :, k] / form[k, k], form[k])
    return list(form.tolist())
