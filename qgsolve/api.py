"""The library's functions. Each imports what it needs when called, so `import qgsolve` stays quick."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.result import Result
from qgsolve.support.options import DEFAULTS, Options, as_path, validated


def read(
    model: str | os.PathLike[str], *data: str | os.PathLike[str], params: Mapping[str, Any] | None = None
) -> Problem:
    """Reads a `.qg`, `.mod`, `.nl`, `.lp` or `.mps` file, with its data: `.dat`, `.csv`, `.tsv` or `.xlsx` files.

    `params` gives or overrides sets and parameters: numbers, mappings, sequences, numpy arrays, Series or DataFrames.
    Faulty input raises InputError.
    """
    from qgsolve.formats import read_files

    return read_files(as_path(model), [as_path(file) for file in data], params=_params(params))


def parse(text: str, *, params: Mapping[str, Any] | None = None) -> Problem:
    """Reads a model from `.qg` text, which may end in a `data;` section. `params` is as for `read`."""
    from qgsolve.formats import read_text

    if not isinstance(text, str | bytes):
        raise InputError(f"parse takes a model's text, not {type(text).__name__}. For a file, use read")
    return read_text(text, params=_params(params))


def solve(
    problem: Problem,
    *,
    gap: float = DEFAULTS.gap,
    abs_gap: float = DEFAULTS.abs_gap,
    feas_tol: float = DEFAULTS.feas_tol,
    time_limit: float | None = None,
    node_limit: int | None = None,
    relaxations: str | Iterable[str] | None = None,
    without: str | Iterable[str] | None = None,
    branching: str | None = None,
    workers: int = DEFAULTS.workers,
    scheduler: Any = None,
    start: Result | Mapping[str, Any] | None = None,
    designs: int | Literal["all"] | None = None,
    within: float | None = None,
    ranges: float | None = None,
    objective: str | None = None,
    fix: str | Iterable[str] | Mapping[str, Any] | None = None,
    show: str | Iterable[str] | None = None,
    constraints: bool = False,
    sensitivity: bool = False,
    explain: bool = False,
    report: str | os.PathLike[str] | None = None,
    certificate: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    pareto: str | Iterable[str] | None = None,
    uncertain: str | Iterable[str] | Mapping[str, Any] | None = None,
    adapt: str | Iterable[str] | None = None,
    nominal: bool = False,
) -> Result:
    """Searches for the global optimum. The keywords are the command's options; a senseless one raises InputError.

    `start` is an earlier Result, or values by variable's name, from which to look for a design first.
    `designs` lists that many distinct designs, or "all"; `within` keeps those within that share of the optimum.
    `ranges` finds each variable's range over all designs within that share of the optimum.
    `fix` holds variables at their start values ("all", or names), or at the values of a mapping.
    `constraints` gives each constraint's margin and price, and `sensitivity` the optimum's derivative by each input.
    `certificate` is a file for a proof that `verify` checks. `certified` says whether that confirms the result.
    `checkpoint` is a file that keeps the search as it goes. If it exists, the search continues from it.
    `pareto` names two objectives, and lists their `front` in up to `designs` points.
    `uncertain` gives parameters and variables ranges, as "90..110", (90, 110), "10%" or "+-0.025", over which the
    design must hold. The variables in `adapt` follow each case. The objective is its worst case, unless `nominal`.
    Ctrl-C ends the search with the status `interrupted`; pressed twice, it raises KeyboardInterrupt.
    A `report` page that cannot be written becomes one of the result's warnings.
    """
    from qgsolve.analysis.run import one_connection, solve_problem
    from qgsolve.support.interrupts import stopping_on_ctrl_c
    from qgsolve.support.stopping import Watch

    options = validated(**{name: value for name, value in locals().items() if name in Options._fields})
    problem = _started(problem, start, "solve")
    if report is not None:
        from qgsolve.report.page import check_page_path, write_page_or_warn

        check_page_path(report := as_path(report))
    watch = Watch(options.time_limit)
    with stopping_on_ctrl_c(watch), one_connection(options) as options:
        run = solve_problem(problem, options, watch, explain=explain or report is not None, note=report is not None)
    if report is not None:
        write_page_or_warn(report, run)
    return run.result


def verify(
    problem: Problem,
    path: str | os.PathLike[str],
    *,
    gap: float = DEFAULTS.gap,
    abs_gap: float = DEFAULTS.abs_gap,
    feas_tol: float = DEFAULTS.feas_tol,
    time_limit: float | None = None,
    objective: str | None = None,
    start: Result | Mapping[str, Any] | None = None,
    fix: str | Iterable[str] | Mapping[str, Any] | None = None,
) -> Result:
    """Checks a certificate against the model, and solves nothing. The status is `verified` or `rejected`.

    `proves` is then "optimal", "infeasible" or "bound". The last three keywords pose the model as they did for `solve`.
    """
    from qgsolve.analysis.run import verify_problem
    from qgsolve.support.interrupts import stopping_on_ctrl_c
    from qgsolve.support.stopping import Watch

    given = {name: value for name, value in locals().items() if name in Options._fields}
    problem, options = _started(problem, start, "verify"), validated(**given, verify=as_path(path))
    with stopping_on_ctrl_c(watch := Watch(options.time_limit)):
        return verify_problem(problem, options, watch).result


def _started(problem: Problem, start: Result | Mapping[str, Any] | None, function: str) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"{function} takes the Problem that read or parse returns, not {type(problem).__name__}")
    if start is None:
        return problem
    from qgsolve.analysis.start import start_values, with_start

    return with_start(problem, start_values(start))


def _params(params: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
    if params is not None and hasattr(params, "iloc"):  # a Series of values, or a DataFrame of columns
        return dict(params.items())
    if params is not None and not isinstance(params, Mapping):
        raise InputError(f"params must map names to values, not be a {type(params).__name__}")
    return params
