"""Certificates that are written step by step, and the checker's verdict on them."""

import io
import json
from functools import cache

import qgsolve
from qgsolve.checker.certificate import Reader
from qgsolve.checker.numbers import Rejected

parsed = cache(qgsolve.parse)


def claim(proves="bound", bound=None, objective=None, variables=None, **others):
    return {
        "format": 1,
        "proves": proves,
        "bound": bound,
        "objective": objective,
        "variables": variables or {},
    } | others


def text_of(*records):
    return b"".join(json.dumps(record).encode() + b"\n" for record in records)


def verdict_on(model, text, tolerance=1e-6, compressed=False):
    """The confirmed claim, or the line and the reason of the rejection as text."""
    reader = Reader()
    try:
        return reader.confirm(parsed(model) if type(model) is str else model, io.BytesIO(text), compressed, tolerance)
    except Rejected as reason:
        return f"{reader.line}: {reason}"


def fault_in(model, *records, tolerance=1e-6):
    verdict = verdict_on(model, text_of(*records), tolerance)
    return verdict if type(verdict) is str else None


def fault_in_steps(model, *steps):
    """They need not end the proof, nor close their cases."""
    fault = fault_in(model, claim(), *steps)
    return None if fault and fault.endswith("ends inside a case") else fault


def define(column, **made_of):
    return {"rule": "define", "column": column} | made_of


def derive(fact, relation, polynomial, *terms):
    return {"rule": "sum", "fact": fact, "terms": terms} | ({relation: polynomial} if relation else {})


def suppose(fact, relation, polynomial):
    return {"rule": "suppose", "fact": fact, relation: polynomial}


def refute(*terms, fact=None):
    return {"rule": "refute", "terms": terms} | ({} if fact is None else {"fact": fact})


def line(fact, f, x, a, b, c, cuts=()):
    return {"rule": "line", "fact": fact, "f": f, "x": x, ">=": [[a, f], [b, x], [c]], "cuts": cuts}


def logarithm(fact, of):
    return {"rule": "logarithm", "fact": fact, "of": of}
