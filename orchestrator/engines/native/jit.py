"""How the engine's functions are compiled, and kept on disk."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# numba only notices a change to the file of a cached function itself, so entry points are filed under this.
_UNCOMPILED = ("admittances", "batch", "engine", "network")
_SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")) if path.stem not in _UNCOMPILED)
).hexdigest()
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """For compiled code alone to call. It allocates nothing, and so need not count references to its arrays."""
    return cast(F, numba.njit(**_INNER, _nrt=False)(function))


def inlined(function: F) -> F:
    """For one called in an inner loop, where passing it every array would cost more than its work."""
    return cast(F, numba.njit(**_INNER, _nrt=False, forceinline=True)(function))


def allocating(function: F) -> F:
    return cast(F, numba.njit(**_INNER)(function))


def cached(function: F, **options: Any) -> F:
    """Callable from Python, without the GIL. It is kept beside its source, or else in the user's cache folder."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # neither can be written
        return cast(F, numba.njit(nogil=True, **options)(function))


def entry_point(function: F) -> F:
    function.__qualname__ += f"_{_SOURCE_DIGEST[:12]}"
    return cached(function, error_model="numpy")


class _Announcer(event.Listener):  # type: ignore[misc]
    """numba sends this event only when it found nothing on disk."""

    said = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not self.said and dispatcher.py_func.__qualname__.endswith(_SOURCE_DIGEST[:12]):
            self.said = True
            again = "no folder can keep it, so set NUMBA_CACHE_DIR to one that you can write"
            logging.getLogger(__name__).warning(
                "compiling the native engine, which takes about half a minute; %s",
                "later runs will not need to" if dispatcher.stats.cache_path else again,
            )

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
