"""Keep linear algebra on one thread."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small: more threads only wait for each other, and change the rounding."""
    with _pools("scipy.linalg" in sys.modules).limit(limits=1):
        yield


@functools.cache
def _pools(_with_scipy: bool) -> Any:
    """Looking for the libraries is slow, so look again only once SciPy has loaded its own."""
    return ThreadpoolController()


def cores() -> int:
    """The number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
