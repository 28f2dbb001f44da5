"""Runs the LALR tables of grammar/qg.lark over one statement."""

import re
from collections.abc import Iterator
from typing import Any

from qgsolve.formats.limits import MAX_OPEN
from qgsolve.formats.qg.budget import TOKEN_STEPS, Budget
from qgsolve.formats.qg.syntax.lalr import ACCEPT, RULES, STATES
from qgsolve.formats.qg.syntax.source import RESERVED, SKIPPED, STATEMENT_WORDS, TOKEN, Node, Source

_WORD, _BY_GROUP = 1, ("", "NAME", "NUMBER", "STRING", "")  # the groups of TOKEN

LITERALS = sorted({word for state in STATES for word in state[1] if not word.isupper()} - {rule[0] for rule in RULES})
_PASTED = {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*"}
_TERMINALS = {literal: literal for literal in LITERALS} | _PASTED | dict.fromkeys(SKIPPED, "SKIPPED")

_ITERATED = frozenset({"prod", "min", "max", "card"})
_COMMANDS = {"SKIPPED", "data", "model", "reset", "end", "quit", "exit", "objective", "drop", "restore", "repeat"}
_NEEDS_CARE = _ITERATED | _COMMANDS | {"interval", "{", "}", "<<", ">>", ";"}
_TOKENS_BETWEEN_CHECKS = 2000


def _actions(state: int) -> dict[str, int]:
    _, own, *like = STATES[state]
    return _actions(*like) | own if like else own


_ROWS = [(_actions(state), entry[0]) for state, entry in enumerate(STATES)]


def parse_statement(source: Source, offset: int, budget: Budget) -> tuple[Node, int]:
    """The statement that starts at this offset, and where it ends."""
    states = [0]
    values: list[Any] = []
    row, default = _ROWS[0]
    open_braces = count = 0
    matches = TOKEN.finditer(source.text, offset)
    while True:
        match = next(matches)
        group = match.lastindex or 0
        text = match[group]
        terminal = _TERMINALS.get(text) or _BY_GROUP[group]
        careful = terminal in _NEEDS_CARE
        if careful and group == _WORD and _is_name(terminal, text, source.peek(match.end())[0]):
            terminal = "NAME"

        while (action := row.get(terminal, default)) <= 0:
            if action:
                row, default = _reduce(action, states, values, terminal)
            elif group == _WORD and terminal != "NAME" and _may_be_name(source, match):
                terminal = "NAME"
            else:
                from qgsolve.formats.qg.syntax.diagnosis import syntax_error

                raise syntax_error(source, offset, match, row, values)
        states.append(action)
        values.append((terminal, match.start(group), text))
        row, default = _ROWS[action]

        count += 1
        if count == _TOKENS_BETWEEN_CHECKS:
            budget.spend(count * TOKEN_STEPS)
            count = 0
            if len(states) > MAX_OPEN:
                cause = f"this is nested too deeply: the limit is {MAX_OPEN:,} open brackets and operators"
                raise source.fault(match.start(group), cause)
        if not careful:
            continue
        if terminal == "SKIPPED":
            end = _skip_command(source, matches, match.end(), budget)
            values[-1] += (source.text[match.end() : end],)
            matches = TOKEN.finditer(source.text, end)
        open_braces += (terminal in ("{", "<<")) - (terminal in ("}", ">>"))
        closes = terminal == ";" or (terminal == "}" and RULES[~default][2] == "block")
        if closes and not open_braces and not _continues(source, match.end(), values):
            while states[-1] != ACCEPT:
                row, default = _reduce(default, states, values, "$END")
            budget.spend(count * TOKEN_STEPS)
            return values[0], match.end()


def _reduce(action: int, states: list[int], values: list[Any], terminal: str) -> tuple[dict[str, int], int]:
    symbol, size, kind, kept, anchor = RULES[~action]
    if size > 1 or kind:
        children = values[-size:]
        if not kind:
            node = children[kept[0]]
        else:
            # A list grows in place, so that a long one takes linear time.
            grows = kind == "_" and type(children[0]) is list
            node = children[0] if grows else [kind, children[anchor][1]]
            for position in kept[1:] if grows else kept:
                child = children[position]
                if type(child) is list:
                    node += child[2:]
                else:
                    node.append(child)
            if kind != "_":
                node = tuple(node)
        if size > 1:
            del values[1 - size :], states[1 - size :]
        values[-1] = node
    # An operand climbs through the levels of precedence by rules that leave it as it is.
    below = _ROWS[states[-2]][0]
    while True:
        state = below[symbol]
        entry = _ROWS[state]
        action = entry[0].get(terminal, entry[1])
        symbol = _CLIMBS.get(action, "")
        if not symbol:
            states[-1] = state
            return entry


_CLIMBS = {~index: symbol for index, (symbol, size, kind, _, _) in enumerate(RULES) if size == 1 and not kind}


def _may_be_name(source: Source, keyword: re.Match[str]) -> bool:
    """Most keywords are names where they make no sense as keywords, unless they seem to start a statement."""
    if keyword[_WORD] in STATEMENT_WORDS and source.starts_line(keyword.start(_WORD)):
        return False
    return keyword[_WORD] not in RESERVED


def _is_name(terminal: str, text: str, following: str) -> bool:
    if terminal in _ITERATED:
        return following != "{"
    if terminal == "interval":
        return following not in ("[", "(")
    # A constraint may have a command's name, and needs no `subject to`.
    return following == ":" and text not in ("display", "print", "printf")


def _continues(source: Source, offset: int, values: list[Any]) -> bool:
    return values[0][0] in ("if", "for", "repeat") and source.peek(offset)[0] in ("else", "while", "until")


def _skip_command(source: Source, matches: Iterator[re.Match[str]], end: int, budget: Budget) -> int:
    """Where the arguments of a command end. A missing semicolon must not hide the next statement."""
    open_braces = 0
    for match in matches:
        group = match.lastindex or 0
        text = match[group]
        open_braces += (text == "{") - (text == "}")
        if text in (";", "") or open_braces < 0:
            break
        if (text in STATEMENT_WORDS or text in ("let", "fix")) and source.starts_line(match.start(group)):
            raise source.fault(end, f"expected ';' before '{text}'")
        if text == "/*":
            raise source.fault(match.start(group), "this comment is never closed with */")
        budget.spend(TOKEN_STEPS)
        end = match.end()
    return end
