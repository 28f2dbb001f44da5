"""What tells two models apart, and two liftings of one. Each digest is the same in every process."""

from collections.abc import Mapping, Set
from hashlib import sha256
from struct import pack
from typing import Any

import numpy as np

from qgsolve.errors import Place
from qgsolve.kernel.lifted import Lifted
from qgsolve.model.expression import Call, Choice, Constant, Expression, Sum, Variable, operands
from qgsolve.model.problem import Declaration, Problem, Sources
from qgsolve.support.arrays import Box
from qgsolve.support.identity import ByIdentity, parts_first
from qgsolve.support.options import Options
from qgsolve.version import VERSION

_LAYOUT = 1  # of a saved tree. Trees that were saved with another then fit no lifting


def of_model(problem: Problem) -> str:
    """Of the variables and the mathematics, without start values and places. Stored files need it to stay as it is."""
    nodes: ByIdentity[bytes] = ByIdentity()
    for node in parts_first(problem.bodies(), operands):
        nodes[node] = sha256(b"".join([_label(node), *[nodes[part] for part in operands(node)]])).digest()
    whole = sha256(_declarations(problem))
    for row in problem.constraints:
        whole.update(_numbers(row.lower, row.upper) + nodes[row.body])
    if problem.objective:
        whole.update(_numbers(problem.sign) + nodes[problem.objective.body])
    return whole.hexdigest()


def of_sources(problem: Problem, sources: Sources | None) -> str | None:
    """Of the files and settings. It still knows the model if a later release reads them into other expressions."""
    if sources is None:
        return None
    whole = sha256(
        _declarations(problem) + ascii((problem.objective and problem.objective.name, sources.overrides)).encode()
    )
    for _, content, *_ in sources.files:
        whole.update(sha256(content if isinstance(content, bytes) else content.encode(errors="replace")).digest())
    return whole.hexdigest()


def of_settings(problem: Problem, options: Options) -> str:
    """Of what can lead a search to a design or a proof that another did not reach."""
    tolerances, starts = (options.gap, options.abs_gap, options.feas_tol), [each.start for each in problem.variables]
    return _of_anything((VERSION, tolerances, options.techniques, options.branching, starts), ByIdentity()).hex()


def of_lifting(lifted: Lifted, box: Box) -> str:
    """Of all that gives a column its meaning, or chooses among equal designs. It may change with any release."""
    return _of_anything((_LAYOUT, lifted, box), ByIdentity()).hex()


def _declarations(problem: Problem) -> bytes:
    return b"".join(map(_declared, problem.variables))


def _declared(variable: Declaration) -> bytes:
    ends = (end for piece in variable.pieces for end in piece)
    return ascii(variable.name).encode() + _numbers(variable.lower, variable.upper, variable.integer, *ends)


def _label(node: Expression) -> bytes:
    if type(node) is Sum:
        return b"Sum" + _numbers(node.constant, *node.weights)
    kind = type(node).__name__.encode()
    if type(node) is Variable or type(node) is Constant:
        return kind + _numbers(node[0])
    return kind + ascii(node[0]).encode() if type(node) is Call or type(node) is Choice else kind


def _numbers(*values: float) -> bytes:
    return pack(f"<q{len(values)}d", len(values), *[x + 0.0 for x in values])


def _of_anything(value: Any, known: ByIdentity[bytes]) -> bytes:
    if value is None or isinstance(value, str | bytes | int | float):
        return ascii(value).encode() + b","
    if found := known.get(value):
        return found
    known[value] = b"itself,"
    if isinstance(value, Problem):
        parts = [of_model(value).encode()]
    elif isinstance(value, Declaration):  # a start and a place differ from run to run
        parts = [_declared(value)]
    elif isinstance(value, Place):
        parts = []
    elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        parts = [ascii((value.dtype.str, value.shape)).encode(), value.tobytes()]
    elif isinstance(value, Set):
        parts = sorted(_of_anything(part, known) for part in value)
    elif isinstance(value, Mapping):
        parts = [_of_anything(item, known) for item in value.items()]
    elif isinstance(value, tuple | list | np.ndarray):
        parts = [_of_anything(part, known) for part in value]
    elif hasattr(value, "__qualname__"):  # a class or a function
        parts = [value.__qualname__.encode()]
    else:  # what shows only its address is the same in no other process, which is the safe side
        parts = [_of_anything(getattr(value, "__dict__", None) or repr(value), known)]
    known[value] = digest = sha256(b"".join([type(value).__name__.encode(), *parts])).digest()
    return digest
