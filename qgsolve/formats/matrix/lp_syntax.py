"""The spellings of the `.lp` format. Repeats are possessive, so that no match gives back a part of a name or number."""

import re

_NUMBER = r"(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
_LIMIT = rf"[+-]?+\s*+(?:{_NUMBER}|(?i:inf(?:inity)?+))"
_RELATION = r"(?>[<>]=?|=[<>=]?)"
_SPACE = r"[^\S\n]"  # within a line
_LINE_END = rf"{_SPACE}*+(?=\n|\Z)"

# Each section's headings. A heading has a line to itself, but the first constraint may follow its own.
_SECTIONS = {
    "lazy": "lazy constraints(?: [0-9])?",
    "bounds": "bounds?",
    "binaries": "binary|binaries|bin",
    "generals": "generals?|gen",
    "integers": "integers?|int",
    "semis": "semi-continuous|semis?",
    "sos": "sos",
    "end": "end",
    "unsupported": r"user cuts|general constraints?|general constrs?|gencons|g\.c\.|pwlobj|pwl|scenario \w+",
}
_HEADINGS = [
    rf"(?P<constraints>subject to|such that|s\.t\.|st\.?)(?:{_LINE_END}|{_SPACE}++(?=[\w\[]))",
    *(f"(?P<{section}>{words}){_LINE_END}" for section, words in _SECTIONS.items()),
]
HEADING = re.compile(rf"\n{_SPACE}*+(?:{'|'.join(_HEADINGS)})".replace(" ", f"{_SPACE}++"), re.IGNORECASE)
TITLE = re.compile(rf"(?<=\n)([A-Za-z][\w -]{{0,40}}?){_LINE_END}")  # what may be the heading of an unknown section

SOLVER_COMMENT = re.compile(
    r"^\\ ?(LP format - for model browsing|SCIP STATISTICS|File written by HiGHS|ENCODING=|\* Source Pyomo model)", re.M
)
SENSE = re.compile(r"\s*+((?:min|max)(?:imi[sz]e|imum)?)(?![^\s:])", re.IGNORECASE)
SEVERAL_OBJECTIVES = re.compile(r"\s*+(multi-objectives?)(?!\S)", re.IGNORECASE)
COLON = re.compile(r"\s*+:")
CLOSING = re.compile(rf"\s*+(\])(?:\s*+/\s*+({_NUMBER}))?")
RIGHT_SIDE = re.compile(rf"\s*+({_RELATION}\s*+{_LIMIT})({_LINE_END})?")
BEFORE_WORD = re.compile(r"\s*+(?=\S)")
# The format allows names such as x/2, y; and exp(z), which one who writes them by hand means otherwise.
_SIGN_IN_NAME = r"[^\[(+-]*+[+-]"
_FORMULA = r"[^\[(/;]*+[/;]|.*[+*^]|(?:abs|sqrt|exp|log|ln|sin|cos|tan|min|max)\([^\d]"


class Forms:
    """Solvers put spaces between all terms, and some let a name hold a sign. Elsewhere x-y is a difference."""

    def __init__(self, by_solver: bool) -> None:
        symbols = "\"!#$%&?@`'{}|~"
        # With the signs that a text editor puts in, x²−y would otherwise be one name.
        inner = r"[^\s:^*<>=\[\](]" if by_solver else r"[^\s:^*<>=\[\](+\-²³−–—×·≤≥]"
        name = rf"(?:[^\W\d]|[{symbols}])(?:{inner}++|\[[^\s\[\]]*+\]|\([^\s()]*+\)|\()*+"
        number = _NUMBER + (r"(?!\S)" if by_solver else "")
        signs, weight = r"(?:[+-]\s*+)", rf"({number})?+\s*+"
        label = r"((?:[^\s:\[]++|\[[^\s\[\]]*+\])++)\s*+:(?!:)"
        left_side = rf"({_LIMIT}\s*+{_RELATION})?+\s*+"
        indicator = rf"({name})\s*+=\s*+([01])\s*+(<->|->|<-)"

        self.name = re.compile(rf"\s*+({name})")
        self.misleading = re.compile(_SIGN_IN_NAME if by_solver else _FORMULA)
        self.label = re.compile(label)
        self.row_opening = re.compile(rf"(?:{label}\s*+)?+(?:{indicator}\s*+)?+{left_side}")
        self.first_term = re.compile(rf"\s*+(?![<>=]|\Z)({signs}*+){weight}(?:({name})|(\[))?")
        self.next_term = re.compile(rf"\s*+({signs}++){weight}(?:({name})|(\[))?")
        self.product = re.compile(rf"\s*+({signs}*+){weight}({name})\s*+(?:\^\s*+2(?![\w.])|\*\s*+({name}))")
        self.bound = re.compile(rf"{left_side}({name}){_SPACE}*+(?:((?i:free))|({_RELATION}\s*+{_LIMIT}))?{_LINE_END}")
        self.set_opening = re.compile(rf"(?:{label})?\s*+[Ss]([12])\s*+::")
        self.member = re.compile(rf"\s*+({name})\s*+:\s*+([+-]?{_NUMBER})(?!\S)")
