"""Machine code for loops that numpy cannot do. Numba compiles it once, in a process of its own, and a file keeps it.

Later runs load that file with llvmlite alone, which takes a tenth of the time that importing Numba does. The loops are
plain Python. They take one NamedTuple of flat arrays, or of such tuples, and they allocate and raise nothing.
"""

import ctypes
import hashlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.util import cache_from_source, find_spec
from pathlib import Path
from threading import Lock, Thread
from types import FunctionType, ModuleType
from typing import Any, TypeAlias, get_type_hints

import numpy as np

from qgsolve.support.stopping import Watch
from qgsolve.support.writing import replace_file

Floats: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Ints: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]

_SILENCE = 10.0  # seconds without a sign of life, after which a compiler is taken to have been killed
_ENTRY = "qgsolve_entry"


class Native:
    """A function, and the modules of those that it calls."""

    def __init__(self, function: Callable[[Any], int], *modules: ModuleType) -> None:
        self._function, self._modules = function, (sys.modules[function.__module__], *modules)
        self._lock, self._file = Lock(), Path()
        self._engine: Any = None  # it owns the code
        self._child: subprocess.Popen[bytes] | None = None
        self._is_missing = False  # for good

    def is_ready(self, waiting: Watch | None = None) -> bool:
        """Starts the compiler if need be. With a watch, it waits for it."""
        while not (self._engine or self._is_missing):
            with self._lock:
                try:
                    self._look()
                except (ImportError, OSError, RuntimeError):
                    self._is_missing = True
            if self._engine or self._is_missing or not waiting:
                break
            waiting.check()
            time.sleep(0.02)
        return bool(self._engine)

    def bound_to(self, argument: tuple[Any, ...]) -> Callable[[], int]:
        arrays = list(_arrays(argument))
        places = np.array([array.ctypes.data for array in arrays], dtype=np.uintp)
        sizes = np.array([array.size for array in arrays], dtype=np.int64)
        call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
        bound = partial(call(self._engine.get_function_address(_ENTRY)), places.ctypes.data, sizes.ctypes.data)
        bound.__dict__["keeps"] = arrays, places, sizes
        return bound

    def _look(self) -> None:
        if not self._file.name:
            self._file = self._place()
        claim = self._file.with_suffix(".busy")
        has_ended = self._child is not None and self._child.poll() is not None
        if self._file.exists():
            content = self._file.read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                if not content[32:]:
                    raise RuntimeError("it cannot be compiled here")
                self._engine = self._engine or _loaded(content[32:])
                return
            self._file.unlink(missing_ok=True)
        if has_ended:
            raise RuntimeError("it could not be compiled")
        if self._child:
            return
        with suppress(FileNotFoundError):
            if abs(time.time() - claim.stat().st_mtime) > _SILENCE:
                claim.unlink()
        with suppress(FileExistsError):
            claim.touch(exist_ok=False)
            self._child = self._compiler()

    def _compiler(self) -> subprocess.Popen[bytes]:
        """It outlives a short run, so that the next finds the code."""
        folders = [folder for folder in sys.path if isinstance(folder, str)]
        script = f"import sys; sys.path[:] = {folders!r}; from {__name__} import compile_to; compile_to(*sys.argv[1:])"
        names = str(self._file), self._function.__name__, *(module.__name__ for module in self._modules)
        quiet = subprocess.DEVNULL
        return subprocess.Popen(
            [sys.executable, "-c", script, *names], stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
        )

    def _place(self) -> Path:
        """Beside Python's own compiled files, or else in the user's cache. Its name tells what it was made from."""
        import llvmlite
        import llvmlite.binding as llvm

        if not find_spec("numba") or not sys.executable or getattr(sys, "frozen", False):
            raise ImportError("no process can run Numba")
        digest = hashlib.sha256(repr((llvmlite.__version__, llvm.get_process_triple(), _processor())).encode())
        for source in (__file__, *(module.__file__ for module in self._modules)):
            digest.update(Path(str(source)).read_bytes())
        name = f"{self._function.__name__}-{digest.hexdigest()[:24]}.native"
        for folder in _folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
            if (folder / name).exists() or os.access(folder, os.W_OK):
                return folder / name
        raise OSError("no folder can keep it")


def _folders() -> Iterator[Path]:
    """The second is sought only if need be, since a container's user may have no home."""
    yield Path(cache_from_source(__file__)).parent
    yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "qgsolve")


def compile_to(file: str, name: str, *modules: str) -> None:
    """What the compiler's process does. A lasting failure leaves a file without code, lest every run try again."""
    code, claim = b"", Path(file).with_suffix(".busy")
    Thread(target=_renew, args=(claim,), daemon=True).start()
    try:
        _loaded(made := _compiled(name, [import_module(module) for module in modules]))
        code = made
    finally:
        if code or not isinstance(sys.exception(), KeyboardInterrupt | MemoryError | OSError | ImportError):
            replace_file(file, hashlib.sha256(code).digest() + code)
        claim.unlink(missing_ok=True)


def _renew(claim: Path) -> None:
    while True:
        with suppress(OSError):
            os.utime(claim)
        time.sleep(1)


def _compiled(name: str, modules: list[ModuleType]) -> bytes:
    import llvmlite.binding as llvm

    numba, extending = import_module("numba"), import_module("numba.extending")
    settings = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    for module in modules:
        for function in vars(module).values():
            if isinstance(function, FunctionType) and function.__module__ == module.__name__:
                extending.register_jitable(**settings)(function)
    function = getattr(modules[0], name)
    names: dict[str, Any] = {"carray": numba.carray, "np": np, "function": function}
    kind = next(iter(get_type_hints(function).values()))
    exec(f"def entry(places, sizes): return function({_construction(kind, names, [])})", names)
    signature = numba.int64(numba.types.CPointer(numba.types.voidptr), numba.types.CPointer(numba.int64))
    entry = numba.cfunc(signature, error_model="numpy")(names["entry"])
    unit = llvm.parse_assembly(entry.inspect_llvm())
    for each in unit.functions:
        if each.name == entry.native_name:
            each.name = _ENTRY
        elif not each.is_declaration:
            each.linkage = "internal"
    machine = _machine()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(unit, passes)
    # A call that leaves the code would end the process that loads it.
    if outside := [each.name for each in unit.functions if each.is_declaration and not each.name.startswith("llvm.")]:
        raise RuntimeError(f"the code calls {outside}")
    return machine.emit_object(unit)


def _construction(kind: Any, names: dict[str, Any], made: list[str]) -> str:
    """Source that builds a value of this type from the places and sizes of its arrays."""
    if kind in (Floats, Ints):
        made.append(f"carray(places[{len(made)}], sizes[{len(made)}], np.{'float64' if kind == Floats else 'int64'})")
        return made[-1]
    names[kind.__name__] = kind
    return f"{kind.__name__}({', '.join(_construction(each, names, made) for each in get_type_hints(kind).values())})"


def _arrays(value: tuple[Any, ...]) -> Iterator[Any]:
    for field, kind in zip(value, type(value).__annotations__.values(), strict=True):
        if isinstance(field, tuple):
            yield from _arrays(field)
        elif field.flags.c_contiguous and field.dtype == (np.float64 if kind == Floats else np.int64):
            yield field
        else:
            raise TypeError(f"a field of {type(value).__name__} is not what it is declared to be")


def _processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, codemodel="jitdefault", jit=True)


def _loaded(code: bytes) -> Any:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine
