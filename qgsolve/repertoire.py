"""The one list of techniques. It decides which of them a run has, and imports each only where it applies.

No technique reads an option. `--relaxations` and `--without` choose from this list, and `--explain` uses its names.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Set
from importlib import import_module
from typing import Any, NamedTuple


class Technique(NamedTuple):
    name: str
    source: str  # module:attribute, below qgsolve. The list that it is in says how that is called
    applies: Callable[[Any], object] = lambda subject: True  # a glance, which spares most models the import
    families: str = ""  # those of --relaxations that it needs
    keeps_every_design: bool = True  # else it keeps only one of the best, and sits out when several are asked for

    def load(self) -> Any:
        module, attribute = self.source.split(":")
        return getattr(import_module(f"qgsolve.{module}"), attribute)


def applicable(techniques: tuple[Technique, ...], chosen: Set[str], subject: Any) -> Iterator[Technique]:
    """Each is asked in its turn, so it sees what the caller has done to the subject with those before it."""
    return (each for each in techniques if each.name in chosen and each.applies(subject))


# Reductions.

REDUCTIONS: tuple[Technique, ...] = ()

# The search.

SEARCH: tuple[Technique, ...] = ()

TECHNIQUES = (*REDUCTIONS, *SEARCH)
NAMES = tuple(dict.fromkeys(each.name for each in TECHNIQUES))


def chosen(families: Set[str], without: Set[str], every_design: bool) -> frozenset[str]:
    wanted = (each for each in TECHNIQUES if each.keeps_every_design or not every_design)
    return frozenset(each.name for each in wanted if families >= set(each.families.split())) - without
