"""What a model has declared so far, and the values of its items, each computed when it is first needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from qgsolve.errors import InputError, Place
from qgsolve.formats.qg.budget import ITEM_STEPS, Budget
from qgsolve.formats.qg.store.indexing import Bindings, Code, Indexing
from qgsolve.formats.qg.store.members import Key, as_parts, label
from qgsolve.formats.qg.syntax.source import Node, Source, suggestion
from qgsolve.model.build import Builder, BuildError
from qgsolve.model.problem import Declaration
from qgsolve.support.identity import reachable
from qgsolve.support.stopping import Watch

if TYPE_CHECKING:
    from qgsolve.formats.tables import sheet

Origin: TypeAlias = "tuple[Source | sheet.Row, int]"  # a text and an offset, or a row of a table and a column

# Takes an item's dummies and its value, and says what is wrong with the value, if anything.
Check: TypeAlias = Callable[[Bindings, Any], str | None]

# Items computed one inside another, before the innermost is put off to keep the stack short.
_MAX_PENDING = 40

NOUNS = {"set": "set", "param": "parameter", "var": "variable", "constraint": "constraint", "objective": "objective"}
DEFINED = "is defined in the model, so it takes no data; declare it with default instead"


def place_of(origin: Origin) -> Place:
    return origin[0].place(origin[1])


def fault_at(origin: Origin, cause: object) -> InputError:
    return origin[0].fault(origin[1], str(cause))


class Cache(dict[Key, Any]):
    """Computed values, and the caches that were computed from them."""

    __slots__ = ("dependents",)

    def __init__(self) -> None:
        self.dependents: list[Cache] = []

    def clear_dependents(self) -> int:
        """Returns how many there are."""
        caches = list(reachable(self.dependents, lambda cache: cache.dependents))
        for cache in caches:
            cache.clear()
        return len(caches)


class Entity:
    """A declared name. For a variable, the values are those that it starts from."""

    indexing: Indexing
    index_syntax: Node | None = None  # these two say which of a table's columns are the keys
    superset_syntax: Node | None = None
    arity = 0  # subscripts
    dimension = 1  # of a set's members
    symbolic = False
    defined = False  # by its declaration, so that nothing else can give it a value
    used = False  # by another declaration
    steps = ITEM_STEPS  # to compute one item
    formula: Code | None = None
    default: Code | None = None
    data_default: Any = None
    arrange: Callable[[Bindings, Any], Any] | None = None  # puts a set in its order
    checks: tuple[Check, ...] = ()
    load_overrides: Callable[[], None] | None = None  # values given by position wait until the index set is known
    replaced = False  # by the caller, so that its data may be for another index set
    decimal_comma: InputError | None = None  # the likely cause, if its data turn out wrong
    _adopted = 0  # how many values `adopt_near_keys` has seen

    def __init__(self, kind: str, name: str, origin: Origin) -> None:
        self.kind, self.name, self.origin = kind, name, origin
        self.known = Cache()
        self.given: dict[Key, Any] = {}  # by data and by let
        self.origins: dict[Key, Origin] = {}
        self.empty_cells: dict[Key, Origin] = {}  # of tables
        self.overrides: dict[Key, Any] = {}
        self.marked: dict[Key, bool] = {}  # whether the last command on an item fixed or dropped it

    @property
    def is_plain_set(self) -> bool:
        return self.kind == "set" and not self.arity

    def twin(self) -> Entity:
        """With the same subscripts, for the items as expressions."""
        twin = Entity("twin", self.name, self.origin)
        twin.indexing, twin.arity = self.indexing, self.arity
        return twin

    def assign(self, key: Key, value: Any, origin: Origin) -> None:
        """The caller clears the dependent caches when it has assigned all its items."""
        self.given[key], self.origins[key] = value, origin
        self.known.pop(key, None)

    def give(self, key: Key, value: Any, origin: Origin) -> None:
        """Assigns data, which an item takes only once, unless it is a start value."""
        if key in self.given and self.kind != "var":
            raise fault_at(origin, f"{label(self.name, key)} already has a value, from {place_of(self.origins[key])}")
        self.assign(key, value, origin)

    def changed(self) -> None:
        """Forgets what was computed from its earlier data."""
        self.known.clear()
        self.known.clear_dependents()

    def adopt_near_keys(self, wanted: Key) -> None:
        """Lets a value that was given for 0.30000000000000004 serve for the member 0.3."""
        count = len(self.given) + len(self.overrides)
        if count != self._adopted and any(type(part) is float and part % 1 for part in as_parts(wanted)):
            self._adopted = count
            for values in (self.given, self.overrides):
                for key, value in list(values.items()):
                    if (near := self.indexing.nearest(key)) is not None:
                        values.setdefault(near, value)
            self._adopted = len(self.given) + len(self.overrides)

    def outside(self, key: Key) -> str:
        cause = f"{label(self.name, key)} does not exist: the subscript is outside the index set of {self.name}"
        members = self.indexing.levels[0][1]({}) if isinstance(key, str) and len(self.indexing.levels) == 1 else ()
        return cause + suggestion(str(key), [member for member in members if isinstance(member, str)])

    def miscount(self, count: int) -> str:
        takes = {0: "no subscript", 1: "1 subscript"}.get(self.arity, f"{self.arity} subscripts")
        return f"{self.name} takes {takes}, not {count}" if count else f"{self.name} needs {takes}"


class Unknown(Entity):
    """A variable. `items` holds its items as expressions: the IR's variables, or a defined variable's bodies."""

    integer = False
    lower: tuple[Code, ...] = ()
    upper: tuple[Code, ...] = ()
    domain: Code | None = None
    compile_current: Callable[[], None] | None = None  # only commands need a defined variable's value

    def __init__(self, kind: str, name: str, origin: Origin) -> None:
        super().__init__(kind, name, origin)
        self.items = Entity(kind, name, origin)


class Row(Entity):
    """A constraint or an objective. `build` gives an item's body; for a constraint, with its limits and as written."""

    build: Code
    maximize = False
    dropped_by_default = False  # an objective, once `objective` has chosen among them


class _PutOff(Exception):
    """Unwinds the stack, so that the items in `args[0]` are computed from the last to the first."""


class Model:
    def __init__(self, watch: Watch) -> None:
        self.budget = Budget(watch)
        self.builder = Builder()
        self.unindexed = Indexing([], None, self.budget, InputError)
        self.entities: dict[str, Entity] = {}
        self.variables: list[Declaration] = []  # as far as they have been expanded
        self.checks: list[Callable[[], None]] = []
        self.warnings: list[str] = []
        self.skipped: list[str] = []  # parts of tables, where a missing value may be
        self.skipped_commands: dict[str, None] = {}
        self.codes: set[str] = set()  # keys in tables that look like numbers, and were kept as text
        # If it is a list, it gets each declaration and each command, with the entities that a command read.
        self.history: list[tuple[Source, Node, list[Entity]]] | None = None
        self._pending: dict[tuple[Entity, Key], Origin] = {}
        self._depth = 0

    def value(self, entity: Entity, key: Key) -> Any:
        return entity.known[key] if key in entity.known else self.resolve(entity, key, entity.origin)

    def resolve(self, entity: Entity, key: Key, origin: Origin) -> Any:
        """The value of an item that is not in the cache. `origin` is where it is wanted."""
        if self._depth:
            return self._compute(entity, key, origin)
        waiting = [((entity, key), origin)]
        try:
            while waiting:
                item, wanted_at = waiting.pop()
                self._pending.pop(item, None)
                try:
                    value = self._compute(*item, wanted_at)
                except _PutOff as unwound:
                    waiting += unwound.args[0]
                    self._pending.update(unwound.args[0])
        finally:
            self._pending.clear()
        return value

    def _compute(self, entity: Entity, key: Key, origin: Origin) -> Any:
        item = (entity, key)
        if item in self._pending:
            raise fault_at(origin, f"{label(entity.name, key)} is circular: it is defined in terms of itself")
        if self._depth >= _MAX_PENDING:
            raise _PutOff([(item, origin)])
        self._pending[item] = origin
        self._depth += 1
        try:
            return self._evaluate(entity, key, origin)
        except _PutOff as unwound:
            entity.known.pop(key, None)
            unwound.args[0].insert(0, (item, origin))
            raise
        except BuildError as error:
            raise fault_at(entity.origin, error) from None
        finally:
            self._depth -= 1
            del self._pending[item]

    def _evaluate(self, entity: Entity, key: Key, origin: Origin) -> Any:
        self.budget.spend(entity.steps)
        bindings = entity.indexing.bind(key)
        if bindings is None:
            if (meant := entity.indexing.nearest(key)) is not None:
                entity.adopt_near_keys(key)
                return entity.known[meant] if meant in entity.known else self._compute(entity, meant, origin)
            raise fault_at(origin, entity.outside(key))
        if entity.load_overrides:
            entity.load_overrides()
        entity.adopt_near_keys(key)
        value = entity.overrides.get(key, entity.given.get(key))
        if value is None:
            value = entity.formula(bindings) if entity.formula else entity.data_default
        if value is None:
            if entity.default is None and entity.kind != "var":
                cause = f"no value is given for {NOUNS[entity.kind]} {label(entity.name, key)}"
                if key in entity.empty_cells:
                    origin, cause = entity.empty_cells[key], f"{cause}: its cell is empty, and it has no default"
                elif not entity.given and not entity.overrides:
                    cause = "; ".join([cause, "give it in a data section, a .dat file or a table", *self.skipped])
                raise entity.decimal_comma or fault_at(origin, cause)
            value = entity.default(bindings) if entity.default else 0.0
        if entity.arrange:
            value = entity.arrange(bindings, value)
        # Known before it is checked, because a check may refer to the parameter itself.
        entity.known[key] = value
        for check in entity.checks:
            if complaint := check(bindings, value):
                del entity.known[key]
                origin = entity.origin if key in entity.overrides else entity.origins.get(key, entity.origin)
                raise entity.decimal_comma or fault_at(origin, f"{label(entity.name, key)} {complaint}")
        return value
