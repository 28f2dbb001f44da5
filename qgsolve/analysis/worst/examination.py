"""Proves one design for all cases, or finds cases that hurt it."""

from collections.abc import Sequence

from qgsolve.analysis.designs.solves import Solves
from qgsolve.analysis.worst.demands import Kind
from qgsolve.analysis.worst.findings import Findings
from qgsolve.analysis.worst.groups import Group
from qgsolve.analysis.worst.peaks import Aim, Peak, free_peak
from qgsolve.model.evaluate import Evaluator
from qgsolve.support.arrays import INF

_OBJECTIVE_GAP = 0.1  # of the allowed one


def examine(solves: Solves, groups: Sequence[Group], design: Sequence[float], value: float, share: float) -> Findings:
    """`value` is the objective in the known cases, minimized. A margin would be this share of a demand's size."""
    findings = Findings(value)
    for group in groups:
        solves.watch.check()
        if group.adapting:
            from qgsolve.analysis.worst.flexibility import Flexibility

            Flexibility(solves, group, design, share, findings).examine()
        else:
            _examine_plain(solves, group, design, share, findings)
    return findings


def _examine_plain(solves: Solves, group: Group, design: Sequence[float], share: float, findings: Findings) -> None:
    options, variables = solves.options, group.variables(design)
    at = Evaluator(group.local_point(design, next(reversed(group.cases))))
    for k, demand in enumerate(group.local_demands):
        if demand.kind is Kind.OBJECTIVE:
            aim = Aim(-INF, _OBJECTIVE_GAP * options.abs_gap, _OBJECTIVE_GAP * options.gap)
            _note_objective(group, k, free_peak(solves, demand, variables, aim), solves, findings)
            continue
        allowed, size = demand.allowance(options.feas_tol), demand.size(at)
        aim = Aim(allowed, max(share * size, allowed) / 2, is_final=group.model.is_given)
        if (peak := free_peak(solves, demand, variables, aim)).bound <= allowed:
            continue
        if peak.point:
            size = max(size, demand.size(Evaluator(peak.point))) if peak.value < size else size
            if peak.value > allowed:
                group.failed.add(k)
            findings.add_case(group, peak.point, peak.value / (size or 1.0) if peak.value > allowed else None)
        findings.doubt(group, k, size)
        findings.trouble = findings.trouble or (peak.trouble and f"for {demand.name}, {peak.trouble}")
        if demand.is_domain and (demand.kind is not Kind.CLOSED or peak.value > allowed):
            return  # what follows may have a pole


def _note_objective(group: Group, k: int, peak: Peak, solves: Solves, findings: Findings) -> None:
    known, findings.ceiling = findings.attained, max(peak.bound, findings.attained)
    if peak.point and peak.value > known:
        is_clear = peak.value - known > _OBJECTIVE_GAP * solves.options.allowed_gap(known)
        findings.attained = peak.value
        findings.add_case(group, peak.point, 0.0 if is_clear else None)
    if peak.trouble or peak.bound == INF:
        findings.doubt(group, k, 0.0)
        findings.trouble = peak.trouble and f"for {group.demands[k].name}, {peak.trouble}"
