"""How the time and memory of reading grow with a model's size: python -m benchmarks.reading [SIZE ...]"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from qgsolve.formats import read_files

_CHAIN = """
param n := {n};
param cost {{1..n}} > 0, default 1;
var x {{1..n}} >= 0, <= 10;
minimize total: sum {{i in 1..n}} cost[i] * x[i];
s.t. link {{i in 2..n}}: x[i-1] * x[i] >= 1;
"""


def indexed(n: int) -> str:
    return _CHAIN.format(n=n)


def with_data(n: int) -> str:
    return indexed(n) + "data; param cost :=\n" + "".join(f"{i} {1 + i / n}\n" for i in range(1, n + 1)) + ";"


def written_out(n: int) -> str:
    variables = "".join(f"var x{i} >= 0;\n" for i in range(n))
    return variables + "minimize total: " + " + ".join(f"{1 + i / n} * x{i}" for i in range(n)) + ";"


def nl_text(n: int) -> str:
    header = f"g3 1 1 0\n{n} {n - 1} 1\n{n - 1} 0\n0 0\n{n} 0 0\n0 0\n0 0\n0 {n}\n0 0\n0 0 0\n"
    rows = "".join(f"C{i}\no2\nv{i}\nv{i + 1}\n" for i in range(n - 1))
    costs = "".join(f"{i} {1 + i / n}\n" for i in range(n))
    return header + rows + "O0 0\nn0\nr\n" + "2 1\n" * (n - 1) + "b\n" + "0 0 10\n" * n + f"G0 {n}\n{costs}"


def lp_text(n: int) -> str:
    costs = "".join(f" + {1 + i / n:.6} x{i}\n" for i in range(n))
    rows = "".join(f" c{i}: 2 x{i} + [ x{i} * x{i + 1} ] >= 1\n" for i in range(n - 1))
    return f"Minimize\n{costs}Subject To\n{rows}Bounds\n" + "".join(f" x{i} <= 10\n" for i in range(n)) + "End\n"


def mps_text(n: int) -> str:
    sections = {
        "ROWS\n N cost": (f" G c{i}" for i in range(n - 1)),
        "COLUMNS": (f" x{i} cost {1 + i / n:.6}" + f" c{i} 2" * (i < n - 1) for i in range(n)),
        "RHS": (f" rhs c{i} 1" for i in range(n - 1)),
        "BOUNDS": (f" UP bound x{i} 10" for i in range(n)),
        "QUADOBJ": (f" x{i} x{i + 1} 1" for i in range(n - 1)),
        "ENDATA": (),
    }
    return "".join(f"{line}\n" for heading, lines in sections.items() for line in (heading, *lines))


FAMILIES: dict[str, Callable[[int], str]] = {
    "indexed.qg": indexed,
    "with_data.qg": with_data,
    "written_out.qg": written_out,
    "text.nl": nl_text,
    "text.lp": lp_text,
    "text.mps": mps_text,
}


def measure(path: Path, warm_up: Path) -> tuple[float, float]:
    """Seconds, and megabytes added to the process's peak."""
    read_files(warm_up)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    start = time.perf_counter()
    read_files(path)
    seconds = time.perf_counter() - start
    added = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return seconds, added / (2**20 if sys.platform == "darwin" else 2**10)


def main(sizes: list[int]) -> None:
    print(f"{'model':16}{'variables':>10}{'seconds':>10}{'MB':>8}")
    # A new process for each, forked from a small server, because a process inherits its parent's peak.
    context = multiprocessing.get_context("forkserver")
    with tempfile.TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as pool:
        for name, generate in FAMILIES.items():
            path, warm_up = Path(folder, name), Path(folder, f"small_{name}")
            warm_up.write_text(generate(3))
            for size in sizes:
                path.write_text(generate(size))
                seconds, megabytes = pool.apply(measure, (path, warm_up))
                print(f"{name:16}{size:>10,}{seconds:>10.2f}{megabytes:>8.0f}", flush=True)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [10_000, 100_000])
