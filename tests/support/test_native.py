"""Machine code is compiled once, kept in a file, and done without where that fails."""

import importlib
import os
import sys
import time

import numpy as np
import pytest

from qgsolve.support import native
from qgsolve.support.stopping import Watch

pytest.importorskip("numba")

SOURCE = """
from typing import NamedTuple
from qgsolve.support.native import Floats, Ints
class Pair(NamedTuple):
    values: Floats
    places: Ints
def doubled(pair: Pair) -> int:
    for j in pair.places:
        pair.values[j] *= 2
    return %s
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    def written(result):
        (tmp_path / "some_loops.py").write_text(SOURCE % result)
        sys.modules.pop("some_loops", None)
        return importlib.import_module("some_loops")

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(native, "cache_from_source", lambda _: str(tmp_path / "kept" / "file"))
    return written


def test_the_code_is_compiled_aside_and_a_damaged_file_is_not_run(module, tmp_path, monkeypatch):
    loops = module("len(pair.places)")
    code = native.Native(loops.doubled)
    assert not code.is_ready()
    assert code.is_ready(Watch(150))
    pair = loops.Pair(np.ones(3), np.array([0, 2, 2], np.int64))
    assert (code.bound_to(pair)(), pair.values.tolist()) == (3, [2, 1, 4])
    with pytest.raises(TypeError):
        code.bound_to(pair._replace(places=np.ones(3)))

    started = []
    monkeypatch.setattr(native.Native, "_compiler", lambda _: started.append(1))
    assert native.Native(loops.doubled).is_ready()
    (file,) = (tmp_path / "kept").glob("*.native")
    file.write_bytes(file.read_bytes()[:-1])
    file.with_suffix(".busy").unlink(missing_ok=True)
    assert not native.Native(loops.doubled).is_ready()
    assert not native.Native(loops.doubled).is_ready()
    assert started == [1]


def test_code_that_cannot_be_compiled_is_tried_once(module, monkeypatch):
    loops = module("open(pair)")
    assert not native.Native(loops.doubled).is_ready(Watch(150))
    monkeypatch.delattr(native.Native, "_compiler")
    assert not native.Native(loops.doubled).is_ready(Watch(150))


def test_a_killed_compiler_is_not_waited_for(module, monkeypatch):
    loops, started = module("0"), []
    monkeypatch.setattr(native.Native, "_compiler", lambda _: started.append(1))
    (code := native.Native(loops.doubled)).is_ready()
    os.utime(code._file.with_suffix(".busy"), (time.time() - 15,) * 2)
    native.Native(loops.doubled).is_ready()
    assert started == [1, 1]


@pytest.mark.parametrize("executable", [None, "", "/no/such/python"])
def test_a_compiler_that_cannot_start_is_not_waited_for(module, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert not native.Native(module("0").doubled).is_ready(Watch(5))


def test_a_user_without_a_home_and_with_an_odd_path_gets_the_code(module, tmp_path, monkeypatch):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    loops = module("0")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(native.Path, "home", no_home)
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])
    assert native.Native(loops.doubled).is_ready(Watch(150))
