"""The tokens of a statement, and the words that have a meaning of their own."""

from __future__ import annotations

import re

from qgsolve.formats.qg.syntax.source import Source

# The groups are a word, a number, a string, and any other symbol, which is empty at the end of the text.
TOKEN = re.compile(
    r"""(?:\s+|#.*|/\*(?s:.*?)\*/)*+(?:(s\.t\.|[^\W\d]\w*)"""
    r"""|((?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"""
    r"""|('(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")"""
    r"""|(<==>?|==>|[<>=!:]=|<[><]|>>|\*\*|\.\.|&&|\|\||/\*|.|\Z))"""
)

SKIPPED = ("solve", "display", "print", "printf", "option", "expand", "show", "xref", "close")
STATEMENT_WORDS = frozenset({"set", "param", "var", "minimize", "maximize", "subject", "s.t."})
RESERVED = frozenset({"s.t.", "if", "then", "else", "in", "within", "sum", "and", "or", "not"})


def peek(source: Source, offset: int) -> tuple[str, int]:
    """The next token, which is empty at the end of the text, and where it ends."""
    match = TOKEN.match(source.text, offset)
    assert match and match.lastindex
    return match[match.lastindex], match.end()
