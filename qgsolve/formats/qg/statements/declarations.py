"""Compiles `set`, `param`, `var`, objectives, constraints and `check` into the model's entities."""

from collections.abc import Callable

from qgsolve.formats.qg.budget import ITEM_STEPS
from qgsolve.formats.qg.expressions import arithmetic, conditions, functions, sets
from qgsolve.formats.qg.expressions.compiler import NAMED, Compiler, name_of
from qgsolve.formats.qg.expressions.intervals import has_interval, interval_of, is_interval
from qgsolve.formats.qg.expressions.lookups import Named
from qgsolve.formats.qg.expressions.sets import check_dimension, common_dimension, indexed
from qgsolve.formats.qg.statements.catalogues import domain_of
from qgsolve.formats.qg.statements.constraints import declare_row
from qgsolve.formats.qg.statements.restrictions import arrangement, membership, restriction, subset
from qgsolve.formats.qg.store.indexing import Code
from qgsolve.formats.qg.store.members import label
from qgsolve.formats.qg.store.model import NOUNS, Entity, Model, Row, Unknown, fault_at, place_of
from qgsolve.formats.qg.syntax.source import Node, Source, to_number

_INCLUSIONS = ("member_of", "subset_of")  # a set or a parameter takes `in` and `within` alike
_ATTRIBUTE_WORDS = {"assigned": ":=", "member_of": "in", "subset_of": "within"}


class FullCompiler(Compiler):
    """With the rules of all the operators, which in turn call it for their operands."""

    scalar_rules = arithmetic.RULES | {"call": functions.call, "card": functions.card}
    condition_rules, set_rules = conditions.RULES, sets.RULES


def declare(model: Model, source: Source, node: Node) -> Entity:
    kind, (_, offset, name), parts = node[0], node[2], node[3:]
    compiler = FullCompiler(model, source)
    if earlier := model.entities.get(name):
        cause = f"{name} is already declared, as a {NOUNS[earlier.kind]} at line {place_of(earlier.origin).line}"
        if kind == earlier.kind != "var" and parts and parts[0][0] == "assigned":
            cause += "; to give it data, write data; before this line"
        raise source.fault(offset, cause.replace("a objective", "an objective"))
    if name == "Infinity":
        raise source.fault(offset, "Infinity is a reserved word")
    if kind in ("set", "param", "var"):
        entity = (Unknown if kind == "var" else Entity)(kind, name, (source, offset))
    else:
        entity = Row("constraint" if kind == "constraint" else "objective", name, (source, offset))
        entity.maximize = kind == "maximize"
    # An alias is only for display. A string after the colon is an expression, and is refused as one.
    if parts and parts[0][0] == "STRING" and ":" not in source.text[offset : parts[0][1]]:
        parts = parts[1:]
    if parts and parts[0][0] == "indexing" and (len(parts) > 1 or not isinstance(entity, Row)):
        entity.index_syntax, parts = parts[0], parts[1:]
    with indexed(compiler, entity.index_syntax) as entity.indexing:
        entity.arity = len(entity.indexing.names)
        model.entities[name] = entity
        _DECLARE.get(kind, declare_any_row)(compiler, entity, parts)
    entity.steps += compiler.steps
    entity.indexing.body_steps += ITEM_STEPS
    if not isinstance(entity, Row):
        compiler.register(entity.known)
    return entity


def declare_check(model: Model, source: Source, node: Node) -> None:
    compiler = FullCompiler(model, source)
    compiler.current_values = True
    with indexed(compiler, node[2] if len(node) > 3 else None) as indexing:
        holds, fault = compiler.condition(node[-1]), compiler.faults_at(node)

    def run() -> None:
        for bindings in indexing.each({}):
            if not holds(bindings):
                raise fault(f"this {label('check', indexing.key(bindings))} fails")

    model.checks.append(run)


def _role(attribute: Node) -> str:
    """`=` defines, as `:=` does. Any other relation restricts."""
    return "assigned" if attribute[0] == "limit" and attribute[2][0] == "=" else str(attribute[0])


def _misplaced(compiler: Compiler, entity: Entity, attribute: Node) -> Exception:
    word = attribute[2][0] if attribute[0] == "limit" else _ATTRIBUTE_WORDS.get(attribute[0], attribute[0])
    if word in ("<", ">") and entity.kind == "var":
        return compiler.fault(attribute, f"a bound cannot be strict: write {word}= instead of {word}")
    return compiler.fault(attribute, f"{word} does not apply to the {NOUNS[entity.kind]} {entity.name}")


def _set_value(compiler: Compiler, entity: Entity, attribute: Node, code: Code) -> None:
    if entity.formula or entity.default:
        raise compiler.fault(attribute, f"{entity.name} can have only one of :=, = and default")
    if attribute[0] == "default" or (entity.kind == "var" and attribute[0] == "assigned"):
        entity.default = code
    else:
        entity.formula, entity.defined = code, True


def _declare_set(compiler: Compiler, entity: Entity, attributes: Node) -> None:
    dimension = 0
    # The dimension comes first, because the set's own definition may refer to it.
    for attribute in sorted(attributes, key=lambda attribute: attribute[0] not in ("dimen", *_INCLUSIONS)):
        role, own_dimension = _role(attribute), 1
        if role == "dimen":
            stated = to_number(attribute[2][2])
            check_dimension(compiler, attribute, stated)
            if stated < 1 or stated % 1:
                raise compiler.fault(attribute, "dimen needs a positive whole number")
            own_dimension = int(stated)
        elif role in ("assigned", "default"):
            members, own_dimension = compiler.members(attribute[-1])
            _set_value(compiler, entity, attribute, members)
            entity.superset_syntax = entity.superset_syntax or attribute[-1]
        elif role in _INCLUSIONS:
            check, own_dimension = subset(compiler, attribute[2])
            entity.checks += (check,)
            entity.superset_syntax = attribute[2]
        elif role in ("ordered", "circular"):
            entity.arrange = arrangement(compiler, attribute)
        else:
            raise _misplaced(compiler, entity, attribute)
        dimension = common_dimension(compiler, attribute, dimension, own_dimension)
        if entity.used and (dimension or 1) != entity.dimension:
            raise compiler.fault(attribute, f"{entity.name} refers to itself, so it needs dimen {dimension}")
        entity.dimension = dimension or 1


def _declare_param(compiler: Compiler, entity: Entity, attributes: Node) -> None:
    entity.symbolic = any(attribute[0] == "symbolic" for attribute in attributes)
    value_of = compiler.symbol if entity.symbolic else compiler.number
    for attribute in attributes:
        role = _role(attribute)
        if role in ("assigned", "default"):
            _set_value(compiler, entity, attribute, value_of(attribute[-1], f"the value of parameter {entity.name}"))
        elif role in _INCLUSIONS:
            entity.checks += (membership(compiler, attribute[2]),)
        elif role in ("limit", "integer", "binary"):
            entity.checks += (restriction(compiler, attribute, value_of),)
        elif role != "symbolic":
            raise _misplaced(compiler, entity, attribute)


def _declare_var(compiler: Compiler, variable: Unknown, attributes: Node) -> None:
    variable.items.indexing, variable.items.arity = variable.indexing, variable.arity
    # Its values may be names. Only the data show whether they are.
    variable.symbolic = any(part[0] == "member_of" and not has_interval(compiler, part[2]) for part in attributes)
    for attribute in attributes:
        role = attribute[2][0] if attribute[0] == "limit" else attribute[0]
        if role == ">=":
            variable.lower += (compiler.number(attribute[3], "a bound"),)
        elif role == "<=":
            variable.upper += (compiler.number(attribute[3], "a bound"),)
        elif role in ("assigned", "default"):
            compiler.current_values = compiler.random_allowed = True
            if variable.symbolic:
                compiler.expect_quotes(attribute[2])
            value_of = compiler.symbol if variable.symbolic else compiler.number
            _set_value(compiler, variable, attribute, value_of(attribute[2], "a start value"))
            compiler.current_values = compiler.random_allowed = False
        elif role == "=" and not variable.defined:
            _define(compiler, variable, attribute[3])
        elif role in ("integer", "binary"):
            variable.integer = True
            if role == "binary":
                variable.lower += (lambda _: 0.0,)
                variable.upper += (lambda _: 1.0,)
        elif role == "member_of" and is_interval(compiler, attribute[2]):
            interval = interval_of(compiler, attribute[2], closed=True)
            variable.lower += (interval.lower,)
            variable.upper += (interval.upper,)
            variable.integer |= interval.integer
        elif role == "member_of" and not variable.domain:
            variable.domain = domain_of(compiler, attribute[2])
        else:
            raise _misplaced(compiler, variable, attribute)
    if variable.defined and (variable.integer or variable.domain):
        kind = "an integer defined variable" if variable.integer else "a defined variable in a set"
        raise fault_at(variable.origin, f"{kind} ({variable.name}) is not supported; use a constraint")


def _define(compiler: Compiler, variable: Unknown, node: Node) -> None:
    variable.defined = True
    dummies = compiler.dummies.copy()
    body, share = compiler.arithmetic(node)[0], compiler.model.builder.share
    variable.items.formula = lambda bindings: share(body(bindings))
    variable.items.steps += compiler.steps

    def compile_current() -> None:
        current = FullCompiler(compiler.model, compiler.source, in_command=True)
        current.dummies = dummies
        variable.formula = current.number(node, "a value")
        current.register(variable.known)

    variable.compile_current = compile_current


def declare_any_row(compiler: Compiler, row: Row, parts: Node) -> None:
    """An equation between names is a logical constraint."""
    node = parts[-1]
    is_equation = row.kind == "constraint" and node[0] == "compare" and len(node) == 5 and node[3][0] in ("=", "==")
    if not (is_equation and any(_may_be_a_name(compiler, side) for side in node[2::2])):
        declare_row(compiler, row, parts)
        return
    declare_row(compiler, row, (*parts[:-1], ("not", node[1], ("not", node[1], node))))
    of_names, sides = row.build, [code for code, kind in map(compiler.scalar, node[2::2]) if kind == NAMED]
    declare_row(compiler, row, parts)
    of_numbers = row.build
    row.build = lambda at: (of_names if any(type(side(at)) is Named for side in sides) else of_numbers)(at)


def _may_be_a_name(compiler: Compiler, node: Node) -> bool:
    entity = compiler.model.entities.get(name_of(node)) if node[0] in ("NAME", "subscripted") else None
    return entity is not None and entity.symbolic


_DECLARE: dict[str, Callable[..., None]] = {"set": _declare_set, "param": _declare_param, "var": _declare_var}
