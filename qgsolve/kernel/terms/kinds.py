"""Finds a function's class. Its module is imported only by a model that uses it."""

from __future__ import annotations

from functools import cache
from importlib import import_module

from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.model.functions import FUNCTIONS


@cache
def term_of(function: str) -> type[Univariate]:
    module, name = str(FUNCTIONS[function].term).split(".")
    return getattr(import_module(f"qgsolve.kernel.terms.{module}"), name)
