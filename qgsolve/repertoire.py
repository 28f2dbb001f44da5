"""The one list of techniques. It decides which of them a run has, and imports each only where it applies.

No technique reads an option. `--relaxations` and `--without` choose from this list, and `--explain` uses its names.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Set
from importlib import import_module
from typing import Any, NamedTuple


class Technique(NamedTuple):
    name: str
    source: str  # module:attribute, below qgsolve. The list that it is in says how that is called
    applies: Callable[[Any], object] = lambda subject: True  # a glance, which spares most models the import
    families: str = ""  # those of --relaxations that it needs
    keeps_every_design: bool = True  # else it keeps only one of the best, and sits out when several are asked for

    def load(self) -> Any:
        module, attribute = self.source.split(":")
        return getattr(import_module(f"qgsolve.{module}"), attribute)


def applicable(techniques: tuple[Technique, ...], chosen: Set[str], subject: Any) -> Iterator[Technique]:
    """Each is asked in its turn, so it sees what the caller has done to the subject with those before it."""
    return (each for each in techniques if each.name in chosen and each.applies(subject))


# Reductions, in the order in which they run. Those of the first three lists take a `Lifting`, which their glances see,
# and return whether they changed it.


def _reduction(
    name: str, source: str, families: str, applies: Callable[[Any], object], every: bool = True
) -> Technique:
    return Technique(name, f"techniques.reduce.{source}", applies, families, every)


def _has_waves(lifting: Any) -> bool:
    return any(kind.name in ("sin", "cos") for kind, _, _ in lifting.columns.calls)


def _has_ratio(model: Any) -> bool:
    return bool(model.lifted.bilinear.ratio.any())


def _has_whole_rows(model: Any) -> bool:
    return bool(model.lifted.integer.any() and model.lifted.constraints.size)


ON_STATEMENTS = (
    _reduction("simple-bounds", "simple_bounds:apply_simple_bounds", "tightening", lambda m: m.problem.constraints),
    _reduction("substitution", "substitution:substitute", "tightening", lambda m: m.problem.constraints),
)
CONVEX_FORMS = Technique("convex-forms", "reductions.lifting.monomials:Linearizer", families="convex")
ON_POLYNOMIALS = (
    _reduction("carriers", "carriers:substitute_objective", "tightening", lambda m: m.objective),
    _reduction("geometric", "geometric:in_logarithms", "convex", lambda m: m.has_positive_factor()),
)
ON_COLUMNS = (
    _reduction("conic-rows", "conic_rows:note_cones", "convex", lambda m: m.columns.calls),
    _reduction("parabolas", "parabolas:tie_parabolas", "convex", lambda m: m.columns.products and m.columns.sums),
    _reduction("denominators", "denominators:clear_denominators", "rlt", lambda m: m.columns.nonzero),
    _reduction("shares", "shares:bound_shares", "rlt", lambda m: m.columns.nonzero and m.columns.ratios),
    _reduction("pools", "pools:add_pool_shares", "rlt", lambda m: len(m.columns.products) > 1),
    _reduction("one-period", "one_period:one_period", "convex", _has_waves, every=False),
    _reduction("angles", "angles:tie_angles", "convex", _has_waves),
)
# These take the lifted model, its box and the watch, and return a new model and box, or None. Glances see a `Prepared`.
ON_THE_LIFTED = (
    _reduction("perspectives", "perspectives:with_perspectives", "convex", _has_ratio),
    _reduction("balance-products", "balances:with_balance_products", "rlt", lambda m: m.lifted.bilinear.size > 1),
    _reduction("energy", "energy:with_energy_identities", "rlt", lambda m: (m.box[0][m.lifted.bilinear.w] < 0).any()),
    _reduction("sheared-ratios", "shear:with_sheared_ratios", "projection tightening", _has_ratio),
    _reduction("symmetry", "symmetry.rows:with_ordered_units", "tightening", lambda m: m.has_lookalikes(), every=False),
    _reduction("probing", "probing:probed", "tightening", _has_whole_rows),
    _reduction("strengthening", "strengthen:strengthened", "tightening", _has_whole_rows),
)
REDUCTIONS = (*ON_STATEMENTS, CONVEX_FORMS, *ON_POLYNOMIALS, *ON_COLUMNS, *ON_THE_LIFTED)

# The search.

SEARCH: tuple[Technique, ...] = (Technique("propagation", "kernel.propagate:Propagator", families="tightening"),)

TECHNIQUES = (*REDUCTIONS, *SEARCH)
NAMES = tuple(dict.fromkeys(each.name for each in TECHNIQUES))


def chosen(families: Set[str], without: Set[str], every_design: bool) -> frozenset[str]:
    wanted = (each for each in TECHNIQUES if each.keeps_every_design or not every_design)
    return frozenset(each.name for each in wanted if families >= set(each.families.split())) - without
