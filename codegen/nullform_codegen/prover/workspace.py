"""The caches and the deep recursion that a proof needs, for as long as it lasts."""

import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")
_CACHED: list[Any] = []
_RECURSION_LIMIT = 100_000
"""A frame's sum is as many additions deep as it has samples."""


def cached(function: Callable[..., Result]) -> Callable[..., Result]:
    _CACHED.append(wrapper := functools.cache(function))
    return wrapper


@contextmanager
def workspace() -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
        for function in _CACHED:
            function.cache_clear()
