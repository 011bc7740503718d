"""A digest of plain data that is the same in every process, and differs if any value does."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from orchestrator.formats.bundled import TEMPLATES


def fingerprint(value: object) -> str:
    return hashlib.sha256(_text(value).encode(errors="backslashreplace")).hexdigest()


@cache
def product_fingerprint() -> str:
    """Of the code itself, so that two builds with one version number never share answers."""
    sources = [*sorted(Path(__file__).parents[1].rglob("*.py")), *sorted(TEMPLATES.rglob("*.j2"))]
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in sources)).hexdigest()


def _text(value: object) -> str:
    if value is None or isinstance(value, str | int | float | complex | bytes | range | np.generic):
        return repr(value)
    if isinstance(value, tuple | list):
        return f"[{','.join(map(_text, value))}]"
    if isinstance(value, set | frozenset):
        return f"{{{','.join(sorted(map(_text, value)))}}}"
    if isinstance(value, Mapping):
        return f"map{_text(list(value.items()))}"
    if isinstance(value, np.ndarray):
        content = _text(value.tolist()) if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
        return f"array({value.dtype},{value.shape},{content})"
    if isinstance(value, BaseModel):
        return f"{type(value).__name__}{_text(list(value))}"
    if is_dataclass(value):
        return (
            f"{type(value).__name__}{_text([getattr(value, field.name) for field in fields(value) if field.compare])}"
        )
    raise TypeError(f"{type(value).__name__} is not plain data, so work that depends on it cannot be stored")
