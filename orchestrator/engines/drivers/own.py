"""Calls a user's solver."""

from __future__ import annotations

import importlib
import importlib.util
import platform
import sys
import traceback
from functools import cache, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np


def version() -> str:
    return platform.python_version()


def describe(module: str, name: str) -> str | None:
    """Its version, or None if there is no such function."""
    try:
        loaded = _loaded(module)
    except (Exception, SystemExit) as error:
        raise RuntimeError(f"importing it {_raised(error)}") from None
    if not callable(_function(module, name)):
        return None
    return str(getattr(loaded, "__version__", "no version stated"))


def solve(module: str, name: str, model: dict[str, Any]) -> tuple[str, Any]:
    """A status, and with it the voltages or a message."""
    shape = model["buses"]["phases"].shape
    try:
        answer = _function(module, name)(model)
    except NotImplementedError as error:
        return "unsupported", f"does not handle {error}" if str(error) else "does not handle this feeder"
    except (Exception, SystemExit) as error:
        return "crashed", _raised(error)
    if answer is None:
        return "not_converged", "did not converge"
    try:
        voltages_v = np.asarray(answer, complex)
    except (TypeError, ValueError):
        return "invalid", f"returned a {type(answer).__name__}, not an array of numbers with the shape {shape}"
    if voltages_v.shape != shape:
        return "invalid", f"returned an array with the shape {voltages_v.shape}, not {shape}"
    return "solved", voltages_v.tolist()


def _function(module: str, name: str) -> Any:
    return reduce(lambda owner, part: getattr(owner, part, None), name.split("."), _loaded(module))  # type: ignore[arg-type, return-value]


@cache
def _loaded(module: str) -> ModuleType:
    if not module.endswith(".py"):
        return importlib.import_module(module)
    sys.path.append(str(Path(module).parent))  # for the files beside it
    spec = importlib.util.spec_from_file_location("own_solver", module)
    assert spec
    assert spec.loader
    loaded = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    return loaded


def _raised(error: BaseException) -> str:
    last = traceback.extract_tb(error.__traceback__)[-1]
    place = (
        ""
        if last.filename == __file__ or last.filename.startswith("<")
        else f" at {Path(last.filename).name}:{last.lineno}"
    )
    return f"raised {type(error).__name__}{place}: {error}"
