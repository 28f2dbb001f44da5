"""Pieces of messages that both the search and the reports use."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 20) -> str:
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def exactly(number: float) -> str:
    """With every digit that tells it from its neighbours."""
    return repr(float(number) + 0.0).removesuffix(".0")
