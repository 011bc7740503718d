"""`feeder report`, and the report's figures for notebooks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from orchestrator.catalogue import commands
from orchestrator.model.errors import Fault, InputError
from orchestrator.report.feeder_map import FeederMap
from orchestrator.report.page import FILE_NAME
from orchestrator.runs.folder import claimed, replace_file
from orchestrator.runs.presenting import charts_of, report_of
from orchestrator.runs.reading import read_folder
from orchestrator.runs.result import Result, stored_of
from orchestrator.scenario.loading import PathLike


def write_report(folder: PathLike) -> Path:
    """Build a result folder's `report.html` again from what the folder holds.

    Args:
        folder: A folder that any release wrote.

    Returns:
        The path of the report.
    """
    stored = read_folder(Path(folder))
    with _blaming(folder):
        page = report_of(commands()[stored.command], stored)
    with claimed(Path(folder)):
        replace_file(Path(folder), FILE_NAME, page)
    return Path(folder) / FILE_NAME


def figures(result: Result | PathLike, *, view: tuple[str, str] | None = None, phase: str = "all") -> dict[str, Any]:
    """Give the report's figures, for a notebook.

    Args:
        result: A result, or its folder.
        view: What `map` and `voltage_profile` show, as the report's first two pickers do: `("case6", "FN2_sw")`.
        phase: `a`, `b`, `c`, or `all` for the worst of them.

    Returns:
        Plotly figures by name.
    """
    from plotly.graph_objects import Figure

    stored = stored_of(result) if isinstance(result, Result) else read_folder(Path(result))
    found = FeederMap(stored).figures(view, phase) if stored.map else {}
    return {
        name: Figure(figure)
        for name, figure in (
            found | {chart.name: chart.figure for chart in charts_of(commands()[stored.command], stored)}
        ).items()
    }


@contextmanager
def _blaming(folder: PathLike) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, ImportError) as error:
        raise InputError(
            Fault(f"the files are not as the run wrote them ({error!r}); run its command again", str(folder))
        ) from None
