"""Expands the declarations, with all their data, into a Problem."""

import math
from collections.abc import Callable, Iterator, Sized

from qgsolve.errors import InputError
from qgsolve.formats.limits import MAX_ROWS
from qgsolve.formats.qg.statements.catalogues import with_names
from qgsolve.formats.qg.store.indexing import Bindings
from qgsolve.formats.qg.store.members import Key, Members, as_parts, is_near, label, show
from qgsolve.formats.qg.store.model import Entity, Model, Row, Unknown, fault_at, place_of
from qgsolve.model.build import BuildError, as_expression
from qgsolve.model.expression import Variable
from qgsolve.model.problem import Constraint, Declaration, Definition, Objective, Problem, Written

_TOO_MANY = f"the model is too large: it has more variables or constraints than the limit of {MAX_ROWS:,}"


def instantiate(model: Model, name: str) -> Problem:
    expansion = _Expansion(model)
    entities = list(model.entities.values())
    expansion.visit(entities, expansion.validate)
    for check in model.checks:
        check()
    expansion.visit(entities, expansion.add)
    if not expansion.variables:
        raise InputError(f"{name}: the model has no variables" if entities else f"{name}: the model is empty")
    if expansion.objective and expansion.objective_count > 1:
        first = f"the first, {expansion.objective.name}, is used"
        model.warnings.append(f"the model has {expansion.objective_count} objectives; {first}")
    objectives = expansion.all_objectives()
    rows = tuple(model.variables), tuple(expansion.constraints)
    problem = Problem(name, *rows, expansion.objective, tuple(expansion.definitions), tuple(model.warnings))
    return problem._replace(objectives=objectives, written=tuple(expansion.written))


class _Expansion:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.variables = model.variables
        self.constraints: list[Constraint] = []
        self.definitions: list[Definition] = []
        self.objective: Objective | None = None
        self.objective_count = 0
        self.written: list[Written] = []
        self._other_objectives: list[tuple[Row, Key, Bindings]] = []
        self._current: Key = ()

    def visit(self, entities: list[Entity], step: Callable[[Entity], None]) -> None:
        """A fault says which item of an indexed declaration was being expanded."""
        for entity in entities:
            try:
                step(entity)
            except (BuildError, InputError) as error:
                fault = error if isinstance(error, InputError) else fault_at(entity.origin, error)
                if fault.place and self._current != ():
                    cause = f"{fault.cause} (in {label(entity.name, self._current)})"
                    fault = InputError(cause, fault.place, fault.source_line)
                raise fault from None

    def add(self, entity: Entity) -> None:
        if isinstance(entity, Unknown):
            self._add_variables(entity)
        elif isinstance(entity, Row):
            self._add_rows(entity)

    def all_objectives(self) -> tuple[Objective, ...]:
        """Nothing, if there is no choice. One that is not in use cannot stop a run."""
        others = []
        for row, key, bindings in self._other_objectives:
            try:
                others.append(_objective(row, key, bindings))
            except (BuildError, InputError) as error:
                self.model.warnings.append(f"the objective {label(row.name, key)} cannot be chosen: {error}")
        return (*filter(None, [self.objective]), *others) if others else ()

    def validate(self, entity: Entity) -> None:
        """Every given value must have a subscript in the index set, and pass the declaration's checks."""
        if entity.load_overrides:
            entity.load_overrides()
        for key in list(entity.overrides):
            if entity.indexing.nearest(key) is None:
                raise InputError(f"cannot set {entity.outside(key).replace(' does not exist', '', 1)}")
            self.model.resolve(entity, key, entity.origin)
        for key, origin in () if self._accept_all(entity) else entity.origins.items():
            if key in entity.known or (entity.replaced and entity.indexing.nearest(key) is None):
                continue
            try:
                self.model.resolve(entity, key, origin)
            except InputError as error:
                if entity.used or entity.kind == "var":
                    raise entity.decimal_comma or error from None
                # As in AMPL, data that nothing uses cannot stop a run.
                self.model.warnings.append(str(entity.decimal_comma or error))
                return
        if entity.checks and not entity.arity and (entity.formula or entity.default) and entity.used:
            self.model.resolve(entity, (), entity.origin)

    def _accept_all(self, entity: Entity) -> bool:
        """The usual case, a table of sound data, at a third of the cost of resolving its items one by one."""
        indexing, given = entity.indexing, entity.given
        usual = entity.kind == "param" and given and entity.used and not entity.overrides
        if not (usual and indexing.surely_holds(given)):
            return False
        for check in entity.checks:
            for key, value in self.model.budget.watched(given.items(), 1):
                if check(dict(zip(indexing.names, as_parts(key))), value):
                    return False
        entity.known.update(given)
        return True

    def _add_variables(self, variable: Unknown) -> None:
        place, origin = place_of(variable.origin), variable.origin
        model, items = self.model, variable.items.known
        for key, bindings in self._items(variable):
            name = label(variable.name, key)
            lower, upper = -math.inf, math.inf
            for bound in variable.lower:
                lower = max(lower, bound(bindings))
            for bound in variable.upper:
                upper = min(upper, bound(bindings))
            if lower == math.inf or upper == -math.inf:
                raise BuildError(f"{name} has a lower bound of Infinity or an upper bound of -Infinity")
            if variable.defined:
                value = model.value(variable.items, key)
                self.definitions.append(Definition(name, as_expression(value), len(self.variables)))
                if lower > -math.inf or upper < math.inf:
                    self.constraints.append(Constraint(name, as_expression(value), lower, upper, place))
                continue
            start = variable.given.get(key, variable.data_default)
            if start is None and variable.default:
                start = variable.default(bindings)
            domain = variable.domain(bindings) if variable.domain else None
            if isinstance(domain, Members):
                declared = Declaration(name, lower, upper, variable.integer, None, place)
                given_at = variable.origins.get(key, origin)
                declared, items[key] = with_names(declared, len(self.variables), domain, start, given_at)
                self._append(declared, variable.marked.get(key))
                continue
            if isinstance(start, str):
                raise fault_at(variable.origins.get(key, origin), f"expected a number for {name}, not {show(start)}")
            if start is not None and not math.isfinite(start):
                if variable.marked.get(key):
                    raise BuildError(f"{name} cannot be fixed at an infinite value")
                start = None
            items[key] = Variable(len(self.variables))
            declared = Declaration(name, lower, upper, variable.integer, start, place)
            self._append(declared if domain is None else _within(declared, domain), variable.marked.get(key))

    def _append(self, declared: Declaration, is_fixed: bool | None) -> None:
        if is_fixed and declared.start is not None:
            declared = declared._replace(lower=declared.start, upper=declared.start, pieces=())
        self.variables.append(declared)

    def _add_rows(self, row: Row) -> None:
        place = place_of(row.origin)
        for key, bindings in self._items(row):
            if row.marked.get(key, row.dropped_by_default):
                if key not in row.marked:
                    self._other_objectives.append((row, key, bindings.copy()))
            elif row.kind == "constraint":
                body, lower, upper, written = row.build(bindings)
                self.constraints.append(Constraint(name := label(row.name, key), body, lower, upper, place))
                if written:
                    self.written.append(Written(name, *written))
            else:
                self.objective_count += 1
                if self.objective is None:
                    self.objective = _objective(row, key, bindings)
                else:
                    self._other_objectives.append((row, key, bindings.copy()))

    def _items(self, entity: Entity) -> Iterator[tuple[Key, Bindings]]:
        indexing = entity.indexing
        self.model.budget.spend(entity.steps)
        rows: Sized = self.variables if entity.kind == "var" else self.constraints
        if indexing.least_size({}) > MAX_ROWS:
            raise BuildError(_TOO_MANY)
        for bindings in indexing.each({}):
            if len(rows) >= MAX_ROWS and entity.kind != "objective":
                raise BuildError(_TOO_MANY)
            self._current = indexing.key(bindings)
            yield self._current, bindings
            self._current = ()


def _objective(row: Row, key: Key, bindings: Bindings) -> Objective:
    return Objective(label(row.name, key), row.build(bindings), row.maximize, place_of(row.origin))


def _within(variable: Declaration, pieces: list[tuple[float, float]]) -> Declaration:
    """One interval is only bounds, and a run of whole numbers makes an integer variable."""
    if not pieces:
        raise BuildError(f"the set of values of {variable.name} is empty")
    first, last = pieces[0][0], pieces[-1][1]
    # A computed bound, such as 3*0.1, keeps the value that it misses only by rounding.
    lower, upper = (
        next((x for x, end in pieces if x == end and is_near(x, bound)), bound) if bound % 1 > 0 else bound
        for bound in (variable.lower, variable.upper)
    )
    variable = variable._replace(lower=max(lower, first), upper=min(upper, last))
    if first % 1 == 0 and pieces == [(first + k, first + k) for k in range(len(pieces))]:
        return variable._replace(integer=True)
    return variable._replace(pieces=tuple(pieces)) if len(pieces) > 1 else variable
