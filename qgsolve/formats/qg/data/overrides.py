"""Values from the caller, which take the place of the model's own: `params` in Python, `--set` and `--sweep`."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.qg.data import frames
from qgsolve.formats.qg.data.settings import Setting, item_value, parse_setting
from qgsolve.formats.qg.store.members import Key, Members, as_key, as_parts, collect, label
from qgsolve.formats.qg.store.model import NOUNS, Entity, Model
from qgsolve.formats.qg.syntax.source import suggestion


class Overrides:
    def __init__(self, model: Model, params: Mapping[str, Any], settings: Sequence[str | Setting]) -> None:
        self._model = model
        self._params = dict(params)
        self._settings: dict[str, list[Setting]] = {}
        for given in settings:
            setting = parse_setting(given) if isinstance(given, str) else given
            self._settings.setdefault(setting.name, []).append(setting)

    def apply(self, entity: Entity) -> None:
        """Called as each name is declared, so that commands see the values too."""
        if entity.kind not in ("set", "param"):
            return
        if entity.name in self._params:
            entity.replaced = True
            self._give(entity, (), self._params.pop(entity.name))
        if entity.kind == "param":
            for setting in self._settings.pop(entity.name, ()):
                if len(setting.subscript) != entity.arity:
                    raise setting.fault(entity.miscount(len(setting.subscript)))
                value = item_value(setting.text)
                if isinstance(value, str) and not entity.symbolic:
                    value = self._computed(setting)
                entity.overrides[as_key(setting.subscript)] = value

    def _computed(self, setting: Setting) -> float:
        from qgsolve.formats.qg.data.formula import formula_value

        try:
            return formula_value(setting.text, self._model.budget.watch)
        except InputError as error:
            why = f": {error}" if any(sign in setting.text for sign in "+*/^(") else _advice(setting)
            raise setting.fault(f"{setting.name} needs a number, not {setting.text}{why}") from None

    def check_all_applied(self) -> None:
        entities = self._model.entities
        unused = {name: own[0].flag for name, own in self._settings.items()}
        for name, prefix in (unused | dict.fromkeys(self._params, "params")).items():
            kinds = ("set", "param") if name in self._params else ("param",)
            if name in entities:
                raise InputError(f"{prefix}: the {NOUNS[entities[name].kind]} {name} is not a parameter")
            hint = suggestion(str(name), [entity.name for entity in entities.values() if entity.kind in kinds])
            raise InputError(f"{prefix}: the model has no parameter {name}{hint}")

    def _give(self, entity: Entity, subscript: tuple[Any, ...], given: Any) -> None:
        """Mappings may be nested, or have tuples as keys."""
        if len(subscript) > entity.arity:
            raise InputError(f"params: {entity.miscount(len(subscript))}")
        if len(subscript) == entity.arity:
            key = as_key(subscript)
            entity.overrides[key] = self._value(entity, key, given)
        elif frames.is_pandas(given) and not subscript:
            self._give_frame(entity, frames.values_of(self._model, entity, given))
        elif hasattr(given, "items"):
            for key, part in given.items():
                self._give(entity, subscript + as_parts(_member(entity.name, key)), part)
        elif _is_sequence(given) and not subscript and not isinstance(given, set | frozenset):  # which has no order
            values = _as_list(given)
            entity.load_overrides = lambda: self._give_by_position(entity, values)
        else:
            wanted = "a mapping" if subscript else "a mapping, a sequence or an array"
            raise InputError(f"params: {entity.name} is indexed, so it needs {wanted}, not {given!r:.40}")

    def _give_frame(self, entity: Entity, given: Any) -> None:
        if not frames.is_unlabelled(given):
            self._give(entity, (), frames.labelled(self._model, entity, given))
            return

        def load() -> None:
            """The labels that pandas makes up count only if they are subscripts."""
            rows, columns = range(len(given)), range(given.shape[-1])
            keys = [(float(i), float(j)) for i in rows for j in columns] if given.ndim == 2 else list(map(float, rows))
            if given.ndim != entity.arity or any(entity.indexing.bind(key) is None for key in keys):
                self._give_by_position(entity, _as_list(given))
                return
            entity.load_overrides = None
            self._give(entity, (), frames.labelled(self._model, entity, given))

        entity.load_overrides = load

    def _give_by_position(self, entity: Entity, given: list[Any]) -> None:
        """A flat sequence follows the order of the index set. A nested one has a level for each subscript."""
        keys = entity.indexing.keys()
        values, shape = given, [len(keys)]
        if entity.kind == "param" and entity.arity > 1 and given and _is_sequence(given[0]):
            shape = [len({key[axis] for key in keys}) for axis in range(entity.arity)]
            values = _flatten(entity.name, given, shape)
        if len(values) != len(keys):
            raise InputError(f"params: {entity.name} has {len(keys)} items, but {len(values)} values are given")
        for key, value in zip(keys, values):
            entity.overrides.setdefault(key, self._value(entity, key, value))
        entity.load_overrides = None

    def _value(self, entity: Entity, key: Key, given: Any) -> Any:
        self._model.budget.spend(1)
        name = label(entity.name, key)
        if entity.kind == "set":
            return self._members(name, entity.dimension, given)
        value = _atom(name, given)
        if isinstance(value, str) and not entity.symbolic:
            raise InputError(f"params: {name} needs a number, not {given!r:.40}")
        return value

    def _members(self, name: str, dimension: int, given: Any) -> Members:
        if not _is_sequence(given):
            raise InputError(f"params: the set {name} needs a sequence of members, not {given!r:.40}")
        if frames.is_pandas(given):
            given = _as_list(given)
        members = collect((_member(name, member) for member in given), self._model.budget)
        if isinstance(given, set | frozenset):  # whose order would vary between runs
            order = sorted(members, key=lambda key: [(isinstance(part, str), part) for part in as_parts(key)])
            members = Members(dict.fromkeys(order))
        elif hasattr(given, "__len__") and len(given) != len(members):
            raise InputError(f"params: the set {name} is given a member twice")
        if any(len(as_parts(member)) != dimension for member in members):
            raise InputError(f"params: each member of {name} must have {dimension} part{'s' * (dimension > 1)}")
        return members


def _advice(setting: Setting) -> str:
    if "," not in setting.text and ".." not in setting.text:
        return ""
    sweep = f"to solve for several values, use --sweep {shlex.quote(str(setting))}"
    return f"; write a decimal point, not a decimal comma, or {sweep}" if setting.text.count(",") == 1 else f"; {sweep}"


def _is_sequence(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | bytes) and getattr(given, "ndim", 1) != 0


def _as_list(given: Any) -> list[Any]:
    if frames.is_pandas(given):
        given = given.to_numpy(dtype=object)
    return list(given.tolist() if hasattr(given, "tolist") and not _is_time(given) else given)


def _is_time(given: Any) -> bool:
    """numpy would turn a date or a duration into a count of its own unit, such as nanoseconds."""
    return getattr(getattr(given, "dtype", None), "kind", None) in ("m", "M") or isinstance(given, date | timedelta)


def _flatten(name: str, given: Any, shape: list[int]) -> list[Any]:
    values = [given]
    for size in shape:
        rows = [_as_list(row) if _is_sequence(row) else None for row in values]
        if any(row is None or len(row) != size for row in rows):
            raise InputError(f"params: {name} needs the shape {tuple(shape)}")
        values = [value for row in rows for value in row or ()]
    return values


def _atom(name: str, given: Any) -> float | str:
    if isinstance(given, str):
        return str(given)
    if type(given) is not float and _is_time(given):
        raise InputError(
            f"params: {name} is given the time {given}; convert it to a number in the model's unit, or to text"
        )
    try:
        number = None if _is_sequence(given) else float(given)
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None or number != number:
        raise InputError(f"params: {name} needs a number or a string, not {given!r:.40}")
    return number


def _member(name: str, given: Any) -> Key:
    if _is_sequence(given):
        return as_key([_member(name, part) if not _is_sequence(part) else _atom(name, part) for part in given])
    member = _atom(name, given)
    # A code with more digits than a double holds is text, as in a table.
    return str(given) if isinstance(member, float) and abs(member) >= 2**53 and hasattr(given, "__index__") else member
