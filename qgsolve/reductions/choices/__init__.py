"""Restates a model's catalogues, logic and steps with whole-number variables, and brings a design back."""

from __future__ import annotations

from qgsolve.model.problem import Problem
from qgsolve.support.stopping import Watch


def without_choices(problem: Problem, watch: Watch) -> Problem:
    """What the lifting can take: it holds every design of the problem. Most models are that already."""
    if not problem.has_choices():
        return problem
    from qgsolve.reductions.choices.restate import restate

    return restate(problem, watch).problem
