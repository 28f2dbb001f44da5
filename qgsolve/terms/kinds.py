"""Finds a function's class. Its module is imported only by a model that uses it."""

from __future__ import annotations

from functools import cache
from importlib import import_module

from qgsolve.model.functions import FUNCTIONS
from qgsolve.terms.univariate import Univariate


@cache
def term_of(function: str) -> type[Univariate]:
    module, name = str(FUNCTIONS[function].term).split(".")
    return getattr(import_module(f"qgsolve.terms.{module}"), name)
