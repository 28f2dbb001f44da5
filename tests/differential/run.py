"""The long differential run: python -m tests.differential.run --count 20000. Exits 1 on a fault."""

import argparse
import multiprocessing
import os
import sys
from collections import Counter, defaultdict
from functools import partial

from qgsolve.support.stopping import Watch
from qgsolve.techniques.branch.sprint.track import CODE
from tests.differential.formulas import text
from tests.differential.kinds import GROUPS, KINDS, kind_of
from tests.differential.shrink import shrink
from tests.differential.trial import NODE_LIMIT, Verdict, trial

_PROVED = ("optimal", "unbounded", "refused")
_PATIENCE = 45.0  # seconds for one seed


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="how many models")
    parser.add_argument("--seed", type=int, default=0, help="the first model's seed; the others follow it")
    parser.add_argument(
        "--kinds", nargs="+", choices=list(GROUPS | KINDS), default=list(GROUPS), help="groups, or single kinds"
    )
    parser.add_argument("--jobs", type=int, default=1, help="how many processes; 0 runs in this one, for a debugger")
    parser.add_argument("--node-limit", type=int, default=NODE_LIMIT, help="for each solve")
    parser.add_argument("--certify", action="store_true", help="every model, not one in four")
    parser.add_argument("--shrink", action="store_true", help="cut each failing model down before printing it")
    return parser.parse_args()


def _judged(arguments, suspect, seed):
    kind = kind_of(seed, arguments.kinds)
    run = partial(
        trial, seed, kind, node_limit=arguments.node_limit, ask_scip=seed != suspect, certify=arguments.certify
    )
    verdict = run()
    if verdict.faults and arguments.shrink:
        start = verdict.faults[0][:9]
        smallest = shrink(KINDS[kind](seed), lambda model: any(fault.startswith(start) for fault in run(model).faults))
        return verdict._replace(faults=run(smallest).faults or verdict.faults)
    return verdict


def _verdicts(arguments):
    """In order of seed. A model that hangs or kills its process is a fault, and the run goes on after it."""
    seed, end = arguments.seed, arguments.seed + arguments.count
    if not arguments.jobs:
        yield from map(partial(_judged, arguments, None), range(seed, end))
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    suspect = None  # SCIP crashes on a few models, so a seed gets a second try without it
    while seed < end:
        with multiprocessing.get_context("spawn").Pool(arguments.jobs, maxtasksperchild=500) as pool:
            verdicts = pool.imap(partial(_judged, arguments, suspect), range(seed, end))
            try:
                while seed < end:
                    yield verdicts.next(None if arguments.shrink else _PATIENCE)
                    seed += 1
            except multiprocessing.TimeoutError:
                if seed != suspect and seed % 16 == 0:
                    suspect = seed
                    continue
                kind = kind_of(seed, arguments.kinds)
                yield Verdict(seed, kind, (), (f"no answer, from it or its variant\n{text(KINDS[kind](seed))}",), False)
                seed += 1


def main():
    CODE.is_ready(Watch())
    statuses, failing, unproved, uneven = defaultdict(Counter), [], [], []
    certificates = Counter()
    for seed, kind, found, faults, bounded, certified in _verdicts(_arguments()):
        certificates[certified] += 1
        statuses[kind].update(found)
        for fault in faults:
            print(f"seed {seed} of {kind}: {fault}\n", flush=True)
        if faults:
            failing.append(seed)
        elif found[0] not in _PROVED:
            unproved += [seed] * bounded
        elif found[-1] not in _PROVED:
            uneven.append(seed)
    for kind, counts in sorted(statuses.items()):
        print(f"{kind}, with variants:", ", ".join(f"{count} {status}" for status, count in counts.most_common()))
    print(f"certified: {certificates[True]} of {certificates[True] + certificates[False]}")
    for label, seeds in (
        ("bounded but unproved", unproved),
        ("proved, but not as a variant", uneven),
        ("faulty", failing),
    ):
        print(f"{label}: {len(seeds)}", *(["- seeds", *seeds[:40]] if seeds else []))
    return int(bool(failing))


if __name__ == "__main__":
    sys.exit(main())
