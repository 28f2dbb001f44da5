"""The settings of one solve, and the one place that validates them."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from qgsolve import repertoire
from qgsolve.errors import InputError
from qgsolve.support.suffixes import check_own_name

FAMILIES = ("envelope", "rlt", "convex", "ratio", "projection", "tightening")
BRANCHING_RULES = ("pseudocost", "paper")


class Options(NamedTuple):
    gap: float = 1e-4
    abs_gap: float = 1e-6
    feas_tol: float = 1e-6
    time_limit: float | None = None
    node_limit: int | None = None
    relaxations: frozenset[str] = frozenset(FAMILIES)
    branching: str = BRANCHING_RULES[0]
    workers: int = 1
    scheduler: Any = None  # the address of a Dask scheduler, or a Dask client; during a solve, the Connection to it
    designs: float | None = None  # how many to list; infinite for all
    within: float | None = None
    ranges: float | None = None
    without: frozenset[str] = frozenset()
    least_within: float = 0.0  # the user's absolute gap, which `within` admits even where a proof gets only part of it
    objective: str | None = None
    fix: tuple[tuple[str, Any], ...] = ()  # a name, with its value or those of its items, or None for its start
    show: tuple[str, ...] = ()
    constraints: bool = False
    sensitivity: bool = False
    certificate: str | None = None  # the file to write
    verify: str | None = None  # the certificate to check, in place of a search
    checkpoint: str | None = None  # the file that keeps the search for the optimum, and no further solve
    pareto: tuple[str, ...] = ()  # two objectives
    uncertain: tuple[tuple[str, Any], ...] = ()  # a name, with its range or those of its items
    adapt: tuple[str, ...] = ()
    nominal: bool = False

    @property
    def every_design(self) -> bool:
        """Whether the search must keep the runners-up. No technique may then drop a design for being no better."""
        return self.designs is not None and self.designs > 1

    def allowed_gap(self, objective: float) -> float:
        return max(self.abs_gap, self.gap * abs(objective))

    @property
    def techniques(self) -> frozenset[str]:
        return repertoire.chosen(self.relaxations, self.without, self.every_design)

    def alone(self, node_limit: int | None) -> Options:
        """For a small solve in this process."""
        return self._replace(node_limit=node_limit, workers=1, scheduler=None)

    def for_one_design(self) -> Options:
        return self._replace(designs=None, within=None, ranges=None)


DEFAULTS = Options()
# Option: (what it does, the options that it therefore excludes).
_EXCLUSIONS = {
    "uncertain": ("finds one design for all cases", ("pareto", "designs", "ranges", "sensitivity")),
    "pareto": ("lists a front of two objectives", ("objective", "within", "ranges")),
    "certificate": ("proves an ordinary solve", ("uncertain", "pareto")),
    "checkpoint": ("keeps one search", ("uncertain", "pareto")),
    "verify": ("checks the proof of an ordinary solve", ("uncertain", "pareto")),
}


def validated(**given: object) -> Options:
    """Options from a user's values, keyed by field. None keeps the default, and nonsense raises InputError."""
    options = Options(**{name: _READERS[name](value) for name, value in given.items() if value is not None})
    asked = {name for name, value in options._asdict().items() if value != getattr(DEFAULTS, name)}
    check_exclusions(_EXCLUSIONS, asked)
    if not options.uncertain and (lone := asked & {"adapt", "nominal"}):
        raise InputError(f"--{min(lone)} is about uncertain values, so it needs --uncertain NAME=RANGE")
    if options.within is not None and options.designs is None:
        raise InputError("--within limits a list of designs, so it needs --designs K or --designs all")
    if options.checkpoint and (options.designs is not None or options.ranges is not None):
        raise InputError("--checkpoint keeps one search, so it cannot go with --designs or --ranges")
    if options.checkpoint and os.path.realpath(options.checkpoint) == os.path.realpath(options.certificate or "."):
        raise InputError("the checkpoint and the certificate each need a file of their own")
    return options._replace(constraints=True) if options.fix else options  # a given design is there to be rated


def check_exclusions(exclusions: Mapping[str, tuple[str, Sequence[str]]], given: Container[str]) -> None:
    for name, (effect, excluded) in exclusions.items():
        if name in given and (other := next((other for other in excluded if other in given), None)):
            raise InputError(f"--{name} {effect}, so it cannot go with --{other}")


def unknown_choice(what: str, word: object, choices: Sequence[str]) -> InputError:
    from difflib import get_close_matches

    close = get_close_matches(str(word).lower(), choices, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return InputError(f"unknown {what} {word!r}.{hint} The choices are {', '.join(choices)}")


def _as_float(value: object) -> float:
    """NaN for what is no number, so that it fails every range test."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def _gap(what: str, value: object) -> float:
    if not 0 <= (number := _as_float(value)) < math.inf:
        raise InputError(f"the {what} must be a finite number, zero or more, not {value!r}")
    return number


def _feasibility_tolerance(value: object) -> float:
    if not 0 < (number := _as_float(value)) < math.inf:
        raise InputError(f"the feasibility tolerance must be a finite number above zero, not {value!r}")
    return number


def _time_limit(value: object) -> float | None:
    if not (seconds := _as_float(value)) >= 0:
        raise InputError(f"the time limit must be a number of seconds, zero or more, not {value!r}")
    return None if seconds == math.inf else seconds


def _count(what: str, value: object) -> int:
    if not ((number := _as_float(value)) >= 1 and number.is_integer()):
        raise InputError(f"the {what} must be a whole number, 1 or more, not {value!r}")
    return int(number)


def _designs(value: object) -> float:
    if isinstance(value, str) and value.strip().lower() == "all":
        return math.inf
    number = float(value) if isinstance(value, str) and value.strip().isdecimal() else _as_float(value)
    if not (number >= 1 and number.is_integer()):
        raise InputError(f"the number of designs must be a whole number, 1 or more, or all, not {value!r}")
    return int(number)


def _share(what: str, value: object) -> float:
    if not 0 <= (number := _as_float(value)) < math.inf:
        raise InputError(f"{what} takes a share of the optimum, zero or more, such as 0.01 for 1%, not {value!r}")
    return number


def _names(what: str, value: object, choices: Sequence[str]) -> frozenset[str]:
    """From a list, or from text with commas."""
    if isinstance(value, str):
        value = value.replace(",", " ").split()
    names = list(value) if isinstance(value, Iterable) else [value]
    for name in names:
        if name not in choices:
            raise unknown_choice(what, name, choices)
    return frozenset(map(str, names))


def _relaxations(value: object) -> frozenset[str]:
    if not (isinstance(value, Iterable) and (names := _names("relaxation family", value, (*FAMILIES, "all")))):
        raise InputError(f"the relaxations must name at least one of {', '.join(FAMILIES)}")
    return frozenset(FAMILIES) if "all" in names else names


def _branching(value: object) -> str:
    if value not in BRANCHING_RULES:
        raise unknown_choice("branching rule", value, BRANCHING_RULES)
    return str(value)


def _scheduler(value: object) -> object:
    if not (value.strip() if isinstance(value, str) else hasattr(value, "submit")):
        raise InputError(f"the scheduler must be an address such as tcp://host:8786, or a Dask client, not {value!r}")
    return value


def _items(option: str, value: object) -> list[str]:
    """From a text or a list of them, split at the commas outside brackets and quotes."""
    texts = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if not all(isinstance(text, str) and text.strip(", ") for text in texts):
        raise InputError(f"{option} takes names, joined by commas, not {value!r:.60}")
    item = r"""(?:'[^']*'|"[^"]*"|\[(?:'[^']*'|[^]'])*\]|\([^)]*\)|[^,])+"""
    return [found.strip() for text in texts for found in re.findall(item, str(text)) if found.strip()]


def _assignments(option: str, value: Any) -> tuple[tuple[str, Any], ...]:
    if hasattr(value, "items"):
        return tuple((str(name), given) for name, given in value.items())
    pairs = [re.split(r"\s*:?=\s*(?![^[]*\])", item, maxsplit=1) for item in _items(option, value)]
    return tuple((name, given[0] if given else None) for name, *given in pairs)


def _objective(value: object) -> str:
    if len(names := _items("--objective", value)) != 1:
        raise InputError(f"--objective takes one name, not {value!r:.60}")
    return names[0]


def _pareto(value: object) -> tuple[str, ...]:
    if len(names := _items("--pareto", value)) != 2:
        raise InputError(f"--pareto takes two of the model's objectives, as in cost,emissions, not {value!r:.60}")
    return tuple(names)


def as_path(value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(value).__name__}")
    return os.fsdecode(value)


def _own_file(what: str, example: str, value: object) -> str:
    """A missing folder must not cost the user a long search."""
    check_own_name(what, example, path := as_path(value))
    if os.path.isdir(path):
        raise InputError(f"the {what} needs a file name of its own, such as {example}, not the folder {path!r}")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise InputError(f"the {what} needs the folder {folder}, which does not exist")
    return path


_READERS: dict[str, Any] = {
    "gap": lambda value: _gap("gap", value),
    "abs_gap": lambda value: _gap("absolute gap", value),
    "feas_tol": _feasibility_tolerance,
    "time_limit": _time_limit,
    "node_limit": lambda value: None if _as_float(value) == math.inf else _count("node limit", value),
    "relaxations": _relaxations,
    "without": lambda value: _names("technique", value, repertoire.NAMES),
    "branching": _branching,
    "workers": lambda value: _count("number of workers", value),
    "scheduler": _scheduler,
    "designs": _designs,
    "within": lambda value: _share("--within", value),
    "ranges": lambda value: _share("--ranges", value),
    "objective": _objective,
    "fix": lambda value: _assignments("--fix", value),
    "show": lambda value: tuple(_items("--show", value)),
    "constraints": bool,
    "sensitivity": bool,
    "certificate": lambda value: _own_file("certificate", "proof.jsonl.gz", value),
    "checkpoint": lambda value: _own_file("checkpoint", "search.ckpt", value),
    "verify": as_path,
    "pareto": _pareto,
    "uncertain": lambda value: _assignments("--uncertain", value),
    "adapt": lambda value: tuple(_items("--adapt", value)),
    "nominal": bool,
}
