"""Loops that Numba compiles, which needs no C compiler.

Numba's cache has two weaknesses. It watches only the file of the function itself, though the
machine code also holds the functions and constants that this imports. And it trusts its files, so a
damaged one ends every later run. So each function is cached in a folder that is named after all it
imports, and that folder is emptied unless its files match the checksum from when they were written.
"""

import contextlib
import functools
import hashlib
import inspect
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from enum import EnumMeta
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted

_Function = TypeVar("_Function", bound=Callable[..., Any])

_CHECKSUM_FILE = "checksum"
_ROOM_BYTES = 2**22  # Several times the machine code of the largest loop.
_VERSIONS = (sys.implementation.cache_tag, numba.__version__, np.__version__)


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the result on disk for the next command, where that can be.

    The compiled function releases the GIL, so threads can run it side by side.
    """
    return _compiled(function)


def compiled_inner_loop(function: _Function) -> _Function:
    """The same for a function that allocates nothing, and is called once a slot.

    Numba would otherwise count references to each of its arrays on every call.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: _Function, **options: Any) -> _Function:
    config: Any = numba.config
    if config.DISABLE_JIT:
        return function
    jit: Any = functools.partial(numba.njit, nogil=True, error_model="numpy", **options)
    users_folder = config.CACHE_DIR
    try:
        parent = Path(jit(cache=True)(function).stats.cache_path)
        _check_room(parent)
        name = _digest((function.__module__, function.__qualname__, _VERSIONS))
        sources = _digest((jit.keywords, _module_state(sys.modules[function.__module__])))
        folder = parent / f"{name}-{sources}"
        _empty_unless_sound(folder)
        config.CACHE_DIR = str(folder)  # Numba reads this when it decorates a function.
        dispatcher = jit(cache=True)(function)
        _FOLDERS[dispatcher] = folder
    except (RuntimeError, OSError):  # There is nowhere to write, so every run compiles.
        dispatcher = jit()(function)
    finally:
        config.CACHE_DIR = users_folder
    return cast(_Function, dispatcher)


@functools.cache
def _check_room(folder: Path) -> None:
    """Raise OSError now, since on a full disk Numba would raise it from the call of a loop."""
    with tempfile.TemporaryFile(dir=folder) as stream:
        stream.write(bytes(_ROOM_BYTES))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:10]


def _module_state(module: ModuleType) -> str:
    """A digest of a module's source, and of all in its namespace that Numba could compile in."""
    names = {name: value for name, value in vars(module).items() if not name.startswith("__")}
    states = {name: _state(value, module.__name__) for name, value in names.items()}
    source = Path(inspect.getfile(module)).read_bytes()
    return _digest((source, sorted(item for item in states.items() if item[1] is not None)))


_imported_module_state = functools.cache(_module_state)


def _state(value: Any, user: str) -> str | None:
    """What machine code in the module `user` could hold of a value, or None if nothing."""
    if isinstance(value, bool | int | float | complex | str | bytes | np.generic | np.dtype):
        return repr(value)
    if isinstance(value, np.ndarray):
        return _digest((value.dtype, value.shape, value.tobytes()))
    if isinstance(value, tuple):
        return _digest([_state(part, user) for part in (type(value), *value)])
    if isinstance(value, EnumMeta):
        return repr(dict(value.__members__))
    if isinstance(value, type) and hasattr(value, "_fields"):  # A named tuple, perhaps of others.
        kinds = inspect.get_annotations(value).values()
        parts = [_state(kind, user) for kind in kinds if isinstance(kind, type)]
        return _digest((value.__module__, value.__qualname__, value._fields, parts))
    module = sys.modules[value.py_func.__module__] if is_jitted(value) else value
    if isinstance(module, ModuleType) and module.__name__ != user:
        is_ours = module.__name__.partition(".")[0] == user.partition(".")[0]
        # A package's namespace depends on which of its modules happen to have been imported.
        if is_ours and not hasattr(module, "__path__"):
            return _imported_module_state(module)
    return None


def _cache_files(folder: Path) -> list[Path]:
    """Numba's machine code, and then its index of that."""
    return [*sorted(folder.glob("*/*.nbc")), *sorted(folder.glob("*/*.nbi"))]


def _checksum(files: list[Path]) -> bytes:
    return b"".join(hashlib.sha256(path.read_bytes()).digest() for path in files)


def _empty_unless_sound(folder: Path) -> None:
    files = _cache_files(folder)
    with contextlib.suppress(OSError):
        if _checksum(files) == (folder / _CHECKSUM_FILE).read_bytes():
            return
    for path in files:
        path.unlink(missing_ok=True)


def _seal(folder: Path) -> None:
    """Note the checksum of a function's new files, and remove those of its earlier sources."""
    with contextlib.suppress(OSError):  # The next run compiles again.
        (folder / _CHECKSUM_FILE).write_bytes(_checksum(_cache_files(folder)))
    name, _ = folder.name.split("-")
    for stale in set(folder.parent.glob(f"{name}-*")) - {folder}:
        shutil.rmtree(stale, ignore_errors=True)


class _Sealer(event.Listener):
    """Numba writes its files after it has compiled a function, and before it releases its lock."""

    def __init__(self) -> None:
        self._unsealed: dict[int, Path] = {}  # By thread.

    def on_start(self, happening: event.Event) -> None:
        pass

    def on_end(self, happening: event.Event) -> None:
        thread = threading.get_ident()
        if happening.kind == "numba:compile":
            if folder := _FOLDERS.get(happening.data["dispatcher"]):
                self._unsealed[thread] = folder
        elif folder := self._unsealed.pop(thread, None):
            _seal(folder)


_FOLDERS: dict[object, Path] = {}
_SEALER = _Sealer()
for _kind in ("numba:compile", "numba:compiler_lock"):
    event.register(_kind, _SEALER)  # type: ignore[no-untyped-call]
