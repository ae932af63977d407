"""Loops that Numba compiles, which needs no C compiler.

Numba's own cache trusts its files, so a damaged one ends every later run. It also watches only the
file of the function itself, though the machine code holds the functions and constants that this
imports. The cache here checks each entry against its contents and against all of those sources.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.runtime.nrt import rtsys

from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.files import write_together

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Key = tuple[object, ...]

_FROM_IMPORT = re.compile(r"^ *from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_BYTES = hashlib.sha256().digest_size


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the result on disk for the next command, where that can be.

    The compiled function releases the GIL, so threads can run it side by side.
    """
    return _cached(function)


def compiled_inner_loop(function: _Function) -> _Function:
    """The same for a function that allocates nothing, and is called once a slot.

    Numba would otherwise count references to each of its arrays on every call.
    """
    return _cached(function, _nrt=False, forceinline=True)


def _cached(function: _Function, **options: Any) -> _Function:
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # No folder to write to, or no source file.
        dispatcher._cache = _CheckedCache(function)
    return cast(_Function, dispatcher)


class _CheckedCache(caching.FunctionCache):
    """Numba's cache, in the folder that Numba picks, with our files in place of its own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        source = Path(inspect.getfile(function))
        top = source.parents[function.__module__.count(".")]
        stem = Path(self.cache_path, f"{source.stem}.{function.__name__}")
        self._cache_file: Any = _Entries(stem, _stamp(source, top))

    def load_overload(self, sig: object, target_context: object) -> object:
        """Numba would first import its whole compiler, which takes half a second."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]

    def save_overload(self, sig: object, data: object) -> None:
        with contextlib.suppress(OSError, InputError, SetupError):  # The next run compiles again.
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


class _Entries:
    """A function's machine code on disk, with a file for each signature and processor.

    A file is a digest and then a pickle. The digest covers the sources' stamp and the pickle, so
    stale and damaged files alike are never unpickled, and the next `save` replaces them.
    """

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self._stem = stem
        self._stamp = stamp

    def load(self, key: _Key) -> object | None:
        try:
            contents = self._path(key).read_bytes()
        except OSError:
            return None
        digest, pickled = contents[:_DIGEST_BYTES], contents[_DIGEST_BYTES:]
        if digest != self._digest(pickled):
            return None
        stored_key, code = pickle.loads(pickled)
        return code if stored_key == key else None

    def save(self, key: _Key, code: object) -> None:
        pickled = serialize.dumps((key, code))  # type: ignore[no-untyped-call]
        write_together({self._path(key): self._digest(pickled) + pickled})

    def _path(self, key: _Key) -> Path:
        signature_and_processor = repr(key[:2]).encode()
        name = hashlib.sha256(signature_and_processor).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.nbc")

    def _digest(self, pickled: bytes) -> bytes:
        return hashlib.sha256(self._stamp + pickled).digest()


@functools.cache
def _stamp(source: Path, top: Path) -> bytes:
    """A digest of the versions in use, this file, and all that it imports from its own package."""
    digests: dict[Path, bytes] = {}
    waiting, package = [source], source.relative_to(top).parts[0]
    while waiting:
        if (path := waiting.pop()) not in digests:
            digests[path], imported = _read(path, top, package)
            waiting += imported
    versions = sys.implementation.cache_tag, numba.__version__, np.__version__
    return hashlib.sha256(repr((versions, sorted(digests.values()))).encode()).digest()


@functools.cache
def _read(path: Path, top: Path, package: str) -> tuple[bytes, list[Path]]:
    text = path.read_text(encoding="utf-8")
    return hashlib.sha256(text.encode()).digest(), list(_imported_files(text, top, package))


def _imported_files(text: str, top: Path, package: str) -> Iterator[Path]:
    for module, names in _FROM_IMPORT.findall(text):
        if module.partition(".")[0] == package:
            place = top.joinpath(*module.split("."))
            modules = ["__init__", *re.findall(r"\w+", names)] if place.is_dir() else []
            candidates = [place.with_suffix(".py"), *(place / f"{name}.py" for name in modules)]
            yield from filter(Path.is_file, candidates)
