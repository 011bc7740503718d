"""Every command, found where it is declared: in the packages under `studies` and `tools`."""

from __future__ import annotations

import pkgutil
from functools import cache
from importlib import import_module

from orchestrator import studies, tools
from orchestrator.runs.commands import Command


@cache
def commands() -> dict[str, Command]:
    """By name."""
    packages = (
        import_module(found.name)
        for parent in (studies, tools)
        for found in pkgutil.iter_modules(parent.__path__, f"{parent.__name__}.")
        if found.ispkg
    )
    return {package.COMMAND.name: package.COMMAND for package in packages if hasattr(package, "COMMAND")}
