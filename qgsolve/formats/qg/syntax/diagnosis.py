"""Says why a statement does not parse. Imported only then."""

import re
from collections.abc import Collection
from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.qg.syntax.source import RESERVED, SKIPPED, STATEMENT_WORDS, Source, suggestion

_STATEMENTS = [*sorted(STATEMENT_WORDS), "check", "let", "fix", "data", *SKIPPED]
_REFUSED_STATEMENTS = (
    dict.fromkeys(("node", "arc"), "; write the network with var and subject to")
    | dict.fromkeys(("include", "commands"), "; put that text in the model, and name data files after the model")
    | dict.fromkeys(("shell", "write", "remove", "cd", "load"), ": a model cannot run a program or write a file")
    | dict.fromkeys(("function", "suffix", "problem", "table", "read", "call"), "")
    | dict.fromkeys(("redeclare", "delete", "purge", "update", "environ", "solution", "unload", "solexpand"), "")
)
_REFUSED_TOKENS = {
    "/*": "this comment is never closed with */",
    "'": "this string is not closed on its line",
    '"': "this string is not closed on its line",
    "%": "unexpected '%': a comment starts with #, and a remainder is written mod",
} | dict.fromkeys("‘’“”", "typographic quotes are not accepted; use ' or \"")
_REFUSED_WORDS = frozenset(
    {"coeff", "cover", "obj", "suffix", "count", "numberof", "alldiff", "atleast", "atmost", "exactly", "contains"}
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def syntax_error(
    source: Source, statement_start: int, match: re.Match[str], expected: Collection[str], parsed: list[Any]
) -> InputError:
    """`match` is the token at fault, and `parsed` what stands on the parser's stack before it."""
    group = match.lastindex or 0
    text, offset, previous_end = match[group], match.start(group), match.start()
    before = source.text[max(statement_start, previous_end - 100) : previous_end]
    found = f"'{text[:40]}'" if text else "the end of the file"

    if parsed and (error := _statement_error(source, parsed, text)):
        return error
    if text in _REFUSED_TOKENS:
        return source.fault(offset, _REFUSED_TOKENS[text])
    if text == "." and (suffix := source.peek(match.end())[0]).isidentifier():
        return source.fault(offset, f"the suffix .{suffix} is not supported")
    if group == 2 and offset == previous_end and (whole := re.search(r"[0-9.]+,\Z", before)):
        cause = f"{whole[0]}{text} looks like a number with a decimal comma; write a decimal point and no separators"
        return source.fault(offset - len(whole[0]), cause)
    if text in _REFUSED_WORDS and source.peek(match.end())[0] != ":":
        return source.fault(offset, f"{text} is not supported")
    last_word = re.search(r"\w+\Z", before)
    if last_word and last_word[0] in _REFUSED_WORDS and text in ("{", "[", "("):
        return source.fault(previous_end - len(last_word[0]), f"{last_word[0]} is not supported")
    if text in ("<", ">") and before.endswith("="):
        return source.fault(offset - 1, f"={text} is written {text}=")
    if group == 4 and text and not (text.isascii() and text.isprintable()):
        return source.fault(offset, f"unexpected character {text!r} (U+{ord(text[0]):04X})")

    starts_statement = not text or (group == 1 and (text in _STATEMENTS or source.starts_line(offset)))
    if ";" in expected and starts_statement:
        return source.fault(previous_end, f"expected ';' before {found}")
    if "NUMBER" in expected and "(" in expected:
        return source.fault(offset if text else previous_end, f"expected an expression, not {found}")
    if "NAME" in expected and parsed:
        reason = ", which is a reserved word" if text in RESERVED else ""
        return source.fault(offset, f"expected a name, not {found}{reason}")
    if not parsed:
        return source.fault(offset, f"a statement cannot start with {found}")
    ends_operand = any(symbol in expected for symbol in (";", ")", "]", "<="))
    if ends_operand and (group in (1, 2) or text == "(") and text not in RESERVED and parsed[0][0] != "set":
        if hint := suggestion(text, ("integer", "binary", "default", "symbolic")):
            return source.fault(offset, f"unexpected {found}{hint}")
        return source.fault(offset, f"expected an operator (such as * or +) or ';' before {found}")
    return source.fault(offset if text else previous_end, _expectation(source, expected, parsed, found))


def _statement_error(source: Source, parsed: list[Any], text: str) -> InputError | None:
    """A statement that is not supported, or is misspelt, looks like the start of a constraint."""
    kind, offset = parsed[-1][:2]
    word, end = source.peek(offset)
    if kind in ("data", "model") and text not in STATEMENT_WORDS and not source.text.startswith("\n", end):
        return source.fault(offset, f"{word} with a file name is not supported; name the files on the command line")
    if parsed[0][0] in ("minimize", "maximize") and len(parsed) == 2 and text == ";":
        return source.fault(offset, "an objective without an expression, for arc or obj to fill in, is not supported")
    if kind == "reset":
        return source.fault(offset, f"reset {text} is not supported")
    if len(parsed) == 1 and kind in ("_", "NAME"):
        if word in _REFUSED_STATEMENTS:
            return source.fault(offset, f"{word} is not supported{_REFUSED_STATEMENTS[word]}")
        if text.isidentifier() or text in (";", "."):
            hint = suggestion(word, _STATEMENTS) or "; a constraint is written NAME: EXPRESSION <= EXPRESSION;"
            return source.fault(offset, f"unknown statement {word}{hint}")
    if text in _REFUSED_STATEMENTS and parsed[0][0] in ("for", "if", "repeat"):
        return source.fault(offset, f"{text} is not supported")
    return None


def _expectation(source: Source, expected: Collection[str], parsed: list[Any], found: str) -> str:
    for opener, closer in _CLOSERS.items():
        if closer in expected:
            opened = next((source.place(value[1]) for value in reversed(parsed) if value[0] == opener), None)
            where = f" to close the '{opener}' at line {opened.line}, column {opened.column}" if opened else ""
            return f"expected '{closer}'{where}, not {found}"
    if ";" in expected:
        return f"expected ';' before {found}"
    if ":" in expected and len(parsed) <= 2 and parsed[-1][0] == "_":
        return f"expected ':', not {found}; a constraint or objective starts with its name and a colon"
    if parsed[0][0] == "_" and any(value[0] in (":=", "dual") for value in parsed) and ":" in expected:
        return f"expected ':', not {found}; to give a name a value, start with param or let"
    for symbol in (":=", ":", "then", "{", "to"):
        if symbol in expected and "<=" not in expected:
            return f"expected '{symbol}', not {found}"
    return f"expected <=, = or >=, not {found}" if "<=" in expected else f"unexpected {found}"
