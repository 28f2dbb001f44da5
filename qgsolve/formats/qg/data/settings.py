"""The text of `--set NAME=VALUE` and `--sweep NAME=VALUES`."""

import re
from typing import NamedTuple

from qgsolve.errors import InputError
from qgsolve.formats.qg.store.members import label, word_or_number
from qgsolve.formats.qg.syntax.source import unquote

_ITEM = r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|[^\s,'"](?:[^,]*[^\s,])?"""


class Setting(NamedTuple):
    flag: str
    name: str
    subscript: tuple[float | str, ...]
    text: str  # after the equals sign

    @property
    def target(self) -> str:
        return label(self.name, self.subscript)

    def __str__(self) -> str:
        return f"{self.target}={self.text}"

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.flag} {self}: {cause}")


def parse_setting(text: str, flag: str = "--set") -> Setting:
    match = re.fullmatch(r"\s*(\w+)\s*(?:\[(.*)\])?\s*:?=\s*(\S.*?)\s*", text.replace("−", "-"))
    if not match:
        value = "VALUE" if flag == "--set" else "VALUES"
        raise InputError(f"{flag} {text}: expected NAME={value} or NAME[SUBSCRIPT]={value}")
    return Setting(flag, match[1], tuple(map(item_value, split_items(match[2] or ""))), match[3])


def split_items(text: str) -> list[str]:
    """At the commas that are not in quotes."""
    return re.findall(_ITEM, text)


def item_value(text: str) -> float | str:
    return unquote(text) if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else word_or_number(text)
