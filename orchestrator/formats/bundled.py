"""Where the templates and scenarios that ship with the product are."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds them inside the package; a checkout holds them beside it.
_DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent

TEMPLATES = _DATA / "templates"


def bundled_scenarios() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted((_DATA / "scenarios").glob("*/scenario.yaml"))}
