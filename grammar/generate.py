"""Writes the LALR tables that Lark builds from qg.lark as a Python module.

Importing Lark takes longer than solving most models, so a run loads these tables instead.
"""

from __future__ import annotations

import textwrap
from collections import Counter
from pathlib import Path
from typing import Any

from lark import Lark
from lark.parsers.lalr_analysis import Shift

GRAMMAR = Path(__file__).with_name("qg.lark")
TABLES = GRAMMAR.parent.parent / "qgsolve" / "formats" / "qg" / "syntax" / "lalr.py"

_HEAD = '''"""LALR tables, generated from grammar/qg.lark by grammar/generate.py. Do not edit."""

# fmt: off
'''
_RULES = """
# The symbol that a rule makes, its length, and the kind of node: "" for its one child, "_" for a list to splice.
# Then the positions of the children, and of the symbol that gives the node its place.
RULES: tuple[tuple[str, int, str, tuple[int, ...], int], ...] = (
"""
_STATES = """
# For each state: its action by default, its own actions by symbol, and perhaps a state whose other actions it shares.
# An action is a state to go to, ~rule to reduce, or 0 for an error.
STATES: tuple[tuple[int, dict[str, int], *tuple[int, ...]], ...] = (
"""


def tables_source() -> str:
    lark = Lark(GRAMMAR.read_text(encoding="utf-8"), parser="lalr", maybe_placeholders=False)
    table = lark.parser.parser.parser.parse_table
    literals = {terminal.name: terminal.pattern.value for terminal in lark.terminals if terminal.pattern.type == "str"}

    def spelling(name: str) -> str:
        return literals.get(name) or (str(name) if name.isupper() else f"<{name}>")

    # Lark's own numbering varies between runs, so states and rules are numbered as a walk meets them.
    states = {table.start_states["start"]: 0}
    rules: dict[tuple[Any, ...], int] = {}
    rows = []
    queue = list(states)
    for state in queue:
        row = {}
        for name, (action, target) in sorted(table.states[state].items(), key=lambda entry: spelling(entry[0])):
            if action is not Shift:
                row[spelling(name)] = ~rules.setdefault((spelling(target.origin.name), *_describe(target)), len(rules))
                continue
            if target not in states:
                states[target] = len(states)
                queue.append(target)
            row[spelling(name)] = states[target]
        reductions = Counter(action for action in row.values() if action < 0)
        default = reductions.most_common(1)[0][0] if reductions else 0
        rows.append(({symbol: action for symbol, action in row.items() if action != default}, default))
    rows, accept = _merged(rows, states[table.end_states["start"]])
    return f"{_HEAD}ACCEPT = {accept}\n{_RULES}{_lines(list(rules))})\n{_STATES}{_lines(_shared(rows))})\n"


def _merged(rows: list[tuple[dict[str, int], int]], accept: int) -> tuple[list[tuple[dict[str, int], int]], int]:
    """States that act alike become one, as do those after `or` and `||`."""
    numbers: dict[str, int] = {}
    new = [numbers.setdefault(repr(row), len(numbers)) for row in rows]
    if len(numbers) == len(rows):
        return rows, accept
    kept = dict(zip(new, rows)).values()
    rows = [({symbol: new[to] if to > 0 else to for symbol, to in row.items()}, default) for row, default in kept]
    return _merged(rows, new[accept])


def _shared(rows: list[tuple[dict[str, int], int]]) -> list[tuple[Any, ...]]:
    """Most states start an expression of some precedence, and differ from a smaller one in a few actions."""
    found = []
    for state, (row, default) in enumerate(rows):
        smaller = [
            k for k, (other, _) in enumerate(rows) if (len(other), k) < (len(row), state) and other.keys() <= row.keys()
        ]
        like = max(smaller, key=lambda k: len(rows[k][0].items() & row.items()), default=None)
        common = set() if like is None else rows[like][0].items() & row.items()
        own = {symbol: action for symbol, action in row.items() if (symbol, action) not in common}
        found.append((default, own, like) if common else (default, row))
    return found


def _describe(rule: Any) -> tuple[int, str, tuple[int, ...], int]:
    symbols = rule.expansion
    kept = tuple(
        position
        for position, symbol in enumerate(symbols)
        if rule.options.keep_all_tokens or not (symbol.is_term and symbol.filter_out)
    )
    kind = str(rule.alias or rule.origin.name)
    if kind.startswith("_"):
        kind = "_"
    elif rule.options.expand1 and not rule.alias:
        kind = ""
    return len(symbols), kind, kept, next((position for position, symbol in enumerate(symbols) if symbol.is_term), 0)


def _lines(items: list[Any]) -> str:
    text = "".join(f"{item!r}, " for item in items).replace(": ", ":")
    indent = " " * 4
    options: dict[str, Any] = {"initial_indent": indent, "subsequent_indent": indent, "break_on_hyphens": False}
    return textwrap.fill(text, 120, **options) + "\n"


if __name__ == "__main__":
    TABLES.write_text(tables_source(), encoding="utf-8")
