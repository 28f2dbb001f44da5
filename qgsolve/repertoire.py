"""The one list of techniques. It decides which of them a run has, and imports each only where it applies.

No technique reads an option. `--relaxations` and `--without` choose from this list, and `--explain` uses its names.
"""

from collections.abc import Callable, Iterator, Set
from importlib import import_module
from typing import Any, NamedTuple


class Technique(NamedTuple):
    name: str
    source: str  # module:attribute, below qgsolve. The list that it is in says how that is called
    applies: Callable[[Any], object] = lambda subject: True  # a glance, which spares most models the import
    families: str = ""  # those of --relaxations that it needs
    keeps_every_design: bool = True  # else it keeps only one of the best, and sits out when several are asked for
    after: float = 0.0  # counted work: a search that ends sooner never meets it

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


def _has_equation(lifting: Any) -> bool:
    return any(row.lower == row.upper for row in lifting.problem.constraints)


def _may_have_lists(lifting: Any) -> bool:
    return _has_equation(lifting) and sum(each.integer for each in lifting.problem.variables) > 1


def _has_waves(lifting: Any) -> bool:
    return any(kind.name in ("sin", "cos") for kind, _, _ in lifting.columns.calls)


def _has_ratio(model: Any) -> bool:
    return bool(model.lifted.bilinear.ratio.any())


def _has_whole_rows(model: Any) -> bool:
    return bool(model.lifted.integer.any() and model.lifted.constraints.size)


def _multiplies_whole_numbers(model: Any) -> bool:
    terms, is_count = model.lifted.bilinear, model.lifted.integral & (model.box[1] - model.box[0] > 1)
    return bool((is_count[terms.x] | is_count[terms.y]).sum() > 4)


ON_STATEMENTS = (
    _reduction("simple-bounds", "simple_bounds:apply_simple_bounds", "tightening", lambda m: m.problem.constraints),
    _reduction("substitution", "substitution:substitute", "tightening", _has_equation),
    _reduction("lists", "lists:substitute_lists", "tightening", _may_have_lists),
)
CONVEX_FORMS = Technique("convex-forms", "reductions.lifting.monomials:Linearizer", families="convex")
ON_POLYNOMIALS = (
    _reduction("lists", "lists:rows_in_lists", "tightening", lambda m: "lists" in m.notes),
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
    _reduction("energy", "energy:with_energy_identities", "rlt", lambda m: (m.box[0][m.lifted.bilinear.w] < 0).any()),
    _reduction("sheared-ratios", "shear:with_sheared_ratios", "projection tightening", _has_ratio),
    _reduction("patterns", "patterns:with_patterns", "rlt", _multiplies_whole_numbers),
    _reduction("symmetry", "symmetry.rows:with_ordered_units", "tightening", lambda m: m.has_lookalikes(), every=False),
    _reduction("probing", "probing:probed", "tightening", _has_whole_rows),
    _reduction("strengthening", "strengthen:strengthened", "tightening", _has_whole_rows),
)
REDUCTIONS = (*ON_STATEMENTS, CONVEX_FORMS, *ON_POLYNOMIALS, *ON_COLUMNS, *ON_THE_LIFTED)

# Rows. Each is built from the `Structure` that its glance sees, and dropped if its `size` is 0.


def _rows(name: str, source: str, families: str, applies: Callable[[Any], object]) -> Technique:
    return Technique(name, f"techniques.cut.{source}", applies, families)


def _has_terms(model: Any) -> bool:
    return bool(model.lifted.tables)


def _has_many_distances(model: Any) -> bool:
    squared = model.square_of[model.sides.over]
    return bool(len(squared) > 50 and (squared >= model.lifted.variables).sum() > 50)


def _has_sized_curves(model: Any) -> bool:
    return bool(model.lifted.catalogues and model.lifted.functions and model.lifted.bilinear.size)


def _has_products_of_functions(model: Any) -> bool:
    factors = {*model.curved.x.tolist(), *model.curved.y.tolist()} if model.lifted.functions else set()
    tables = (table for table in model.lifted.functions if table.name in ("exp", "power"))
    return any(not factors.isdisjoint(table.result.tolist()) for table in tables)


FIXED_ROWS = (_rows("row-products", "rlt.row_products:equation_products", "rlt", _has_terms),)
ENVELOPES = (
    _rows("envelopes", "envelope:Envelope", "envelope", _has_terms),
    _rows("clearances", "clearances:Clearances", "envelope", lambda m: (m.square_of[m.sides.over] >= 0).sum() > 1),
)
# These converge on convex terms, and so stand in for branching.
CONVEX_CUTS = (
    _rows("tangents", "convex.tangents:Tangents", "convex", lambda m: m.lifted.functions),
    _rows("cones", "convex.cones:Cones", "convex", lambda m: m.lifted.cones),
    _rows("hidden-cones", "convex.hidden_cones:HiddenCones", "convex", lambda m: m.homogeneous_rows.size),
    _rows("perspectives", "convex.perspective:Scaled", "convex", lambda m: "perspectives" in m.lifted.notes),
    _rows("switches", "convex.perspective:Switched", "convex", lambda m: m.lifted.functions and m.two_valued.any()),
    _rows("hyperbolas", "ratio:Hyperbola", "convex", lambda m: m.curved.size and "square-roots" not in m.techniques),
    _rows("square-roots", "ratio:SquareRoots", "ratio", lambda m: m.curved.size),
)
CUTS = (
    _rows("row-products", "rlt.row_products:BoundProducts", "rlt", _has_terms),
    _rows("split-products", "rlt.choices:SplitProducts", "rlt", lambda m: m.lifted.catalogues and _has_terms(m)),
    _rows("split-curves", "rlt.curves:SplitCurves", "rlt", _has_sized_curves),
    _rows("odd-cycles", "rlt.cycles:odd_cycles", "rlt", lambda m: m.lifted.bilinear.size > 2),
    _rows("implied-bounds", "integer.implied:ImpliedBounds", "rlt", lambda m: "implications" in m.lifted.notes),
    _rows("power-ladders", "convex.ladder:Ladder", "convex", lambda m: m.lifted.functions),
    _rows("falling-powers", "convex.falling_powers:FallingPowers", "convex", _has_products_of_functions),
    _rows("angles", "convex.arcs:Arcs", "convex", lambda m: "arcs" in m.lifted.notes),
    _rows("spreads", "convex.spreads:Spreads", "convex", _has_many_distances),
    _rows("eigenvectors", "convex.moments:Moments", "convex", lambda m: m.curved.size and m.lifted.functions),
    _rows("ratio-estimators", "ratio:RatioEstimators", "ratio", lambda m: m.curved.size),
)

# Steps, by the stage of a node at which they get their turn. Each is a `Step`, and its glance sees the `Workspace`.

MOST_SPLIT = 8  # variables, by the batches
_LONG = 1.15e6  # work, from which a search counts as long


def _step(name: str, source: str, applies: Callable[[Any], object], families: str = "", after: float = 0) -> Technique:
    return Technique(name, f"techniques.{source}", applies, families, after=after)


def _has_integers(space: Any) -> bool:
    return bool(space.lifted.integer.any())


def _can_sprint(space: Any) -> bool:
    """They keep a dense square matrix, and do not see which patterns a box leaves."""
    return _has_integers(space) and space.lifted.columns <= 3000 and "patterns" not in space.lifted.notes


def _is_nonconvex(space: Any) -> bool:
    """Its integer variables aside."""
    return bool((space.relaxation.nonconvex_columns & ~space.lifted.integral).any())


def is_like_a_fit(free: int, terms: int) -> bool:
    """So few variables, or so many terms for each, that boxes are likely to beat LPs."""
    return free <= 4 or (free <= MOST_SPLIT and terms >= 20 * free)


def _has_few_free(space: Any, like_a_fit: bool) -> bool:
    """With many terms there may be twice as many, since parameters that enter a fit linearly are not split."""
    terms, free = len(space.lifted.results()), space.relaxation.structure.least_free
    few = free <= MOST_SPLIT or (free <= 2 * MOST_SPLIT and terms >= 5 * free and bool(space.lifted.functions))
    return bool(space.incumbent.has_cutoff and terms and few and is_like_a_fit(free, terms) == like_a_fit)


def _may_have_phases(space: Any) -> bool:
    lifted = space.lifted
    small = 4 <= lifted.variables <= 40 and lifted.columns < 2000
    tied = 0 < len(space.problem.constraints) < lifted.variables
    return bool(space.incumbent.has_cutoff and small and tied and lifted.functions and not lifted.integer.any())


def _is_dense(space: Any) -> bool:
    lifted, free = space.lifted, (space.box[0] < space.box[1])[: space.lifted.variables].sum()
    return bool(space.incumbent.has_cutoff and lifted.bilinear.size >= 40 and len(lifted.results()) >= 3 * free)


def _is_sparse_quadratic(space: Any) -> bool:
    """Variables from 0 to 1 under linear inequalities, and a few products of each. Equations suit `row-products`."""
    lifted, count, terms = space.lifted, space.lifted.variables, space.lifted.bilinear
    if not (0 < terms.size == lifted.columns - count <= 10 * count and _has_integers(space)) or terms.ratio.any():
        return False
    rows, box = lifted.constraints, space.box[:, :count]
    plain = max(lifted.slots().max(), rows.column.max(initial=0)) < count and (rows.lower < rows.upper).all()
    return bool(plain and space.incumbent.has_cutoff and box.min() >= 0 and box.max() <= 1)


def _shares_a_few_sizes(space: Any) -> bool:
    """Few continuous columns make it nonconvex, and one of them multiplies many binaries or is in as many rows."""
    lifted = space.lifted
    sizes = (space.relaxation.nonconvex_columns & ~lifted.integral).nonzero()[0]
    if not 0 < len(sizes) <= 8 or lifted.integer.sum() < 24 or "patterns" in lifted.notes:
        return False
    return any((lifted.constraints.column == j).sum() + (lifted.slots() == j).sum() >= 24 for j in sizes)


def _always(space: Any) -> bool:
    return True


def _has_powers_without_bounds(space: Any) -> bool:
    return bool(space.lifted.functions and (abs(space.box) == float("inf")).any())


_REDUCED_COSTS = _step("reduced-costs", "contract.reduced_costs:ReducedCosts", _always, "tightening")
STEPS = {
    "search": (Technique("sprints", "techniques.branch.sprint.step:Sprints", _can_sprint, "tightening", False),),
    "contract": (
        _step("leading-terms", "contract.leading:LeadingBounds", _has_powers_without_bounds, "tightening"),
        _step("patterns", "reduce.patterns:OpenPatterns", lambda s: "patterns" in s.lifted.notes, "rlt"),
    ),
    "before the first LP": (_step("starts", "find.starts:FirstGuesses", lambda s: s.relaxation.entries > 20_000),),
    "first LP": (_step("starts", "find.starts:FirstStarts", _always),),
    "root cuts": (_step("rounding-cuts", "cut.integer.rounds:RoundingCuts", _has_integers, "rlt"),),
    "local cuts": (_step("sizes-first", "branch.sizes:PeriodCuts", _shares_a_few_sizes, "rlt"),),
    "cut": (_step("local-solves", "find.starts:NearThePoint", _always),),
    "bounded": (
        _step("dives", "find.diving:Diving", _has_integers),
        _step("dives", "find.diving:Diving", lambda s: not _has_integers(s), after=4e4),
    ),
    "quick": (_REDUCED_COSTS,),
    "tighten": (
        _REDUCED_COSTS,
        _step("lp-bounds", "contract.lp_bounds:BoundsByLp", _always, "tightening"),
    ),
    "stalled root": (_step("projection", "cut.projection:Projection", lambda s: s.lifted.bilinear.size, "projection"),),
    "split": (
        _step("sizes-first", "branch.sizes:SizeSplits", _shares_a_few_sizes, "rlt"),
        _step("directions-first", "branch.directions:Directions", _has_sized_curves, "rlt"),
    ),
    "beside": (
        _step("batches", "bound.batches:Batches", lambda s: _has_few_free(s, True), "tightening", 3e4),
        _step("batches", "bound.batches:Batches", lambda s: _has_few_free(s, False), "tightening", 1.3e5),
        _step("tangent-planes", "bound.tangent_planes:TangentPlanes", _may_have_phases, "tightening", 1e5),
        _step("elimination", "bound.elimination:Elimination", _has_integers, "tightening", 3e4),
        _step("parities", "bound.parities:Parities", _is_sparse_quadratic, "rlt", 2.4e5),
        _step("semidefinite", "bound.semidefinite:Semidefinite", _is_dense, "rlt convex", 2.4e5),
        _step("tabu", "find.tabu:Tabu", lambda s: _has_integers(s) and _is_dense(s), after=2e5),
        _step("tabu", "find.tabu:Tabu", lambda s: _has_integers(s) and not _is_dense(s), after=_LONG),
        _step("agreement", "find.neighbourhoods:Agreement", _has_integers, after=_LONG),
        _step("clusters", "find.neighbourhoods:Cluster", _has_integers, after=_LONG),
        _step("factors", "find.neighbourhoods:Factors", _is_nonconvex, after=_LONG),
        _step("relaxed-dives", "find.relaxed:RelaxedDive", _has_integers, after=_LONG),
        _step("moves", "find.moves:Moves", _has_integers, after=_LONG),
        _step("restarts", "find.restarts:Restarts", _is_nonconvex, after=_LONG),
    ),
}
HEAD_START = Technique("head-start", "solving.head_start:HeadStart")
PROPAGATION = Technique("propagation", "kernel.propagate:Propagator", families="tightening")
LAZY_ROWS = Technique("lazy-rows", "workspace.active:ActiveRows", lambda inequalities: inequalities >= 1000)
PARTS = Technique("parts", "solving.parts:parts_of", families="tightening", keeps_every_design=False)
WHOLE_BOUNDS = frozenset(each.name for each in STEPS["beside"] if ".bound." in each.source)

ROWS = (*FIXED_ROWS, *ENVELOPES, *CONVEX_CUTS, *CUTS)
TECHNIQUES = (HEAD_START, *REDUCTIONS, PROPAGATION, *ROWS, LAZY_ROWS, *sum(STEPS.values(), ()), PARTS)
NAMES = tuple(dict.fromkeys(each.name for each in TECHNIQUES))


def chosen(families: Set[str], without: Set[str], every_design: bool) -> frozenset[str]:
    wanted = (each for each in TECHNIQUES if each.keeps_every_design or not every_design)
    return frozenset(each.name for each in wanted if families >= set(each.families.split())) - without
