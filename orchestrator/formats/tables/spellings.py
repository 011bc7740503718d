"""Names that differ only as a typist or a spreadsheet would change them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import networkx as nx

from orchestrator.formats.tables.rows import Row
from orchestrator.model.elements import Line
from orchestrator.model.errors import Faults, did_you_mean
from orchestrator.model.feeder import Feeder


def _loosely(name: str) -> str:
    """`N2` is `n2`, and `2` is `2.0` and `002`; but `1.1` and `1.10` may be two poles."""
    number = re.fullmatch(r"0*(\d+)([.,]0+)?", name)
    return number[1] if number else "".join(name.casefold().split())


def check_spellings(feeder: Feeder, origins: Mapping[str, Row], faults: Faults) -> list[str]:
    """For buses that no table lists, where a second spelling makes a second bus. Two that are both fed get a note."""
    first: dict[str, tuple[str, Row]] = {}
    pairs: dict[tuple[str, str], tuple[Row, Row]] = {}
    for branch in feeder.branches:
        for name in branch.buses:
            other, there = first.setdefault(_loosely(name), (name, origins[branch.key]))
            if other != name:
                pairs.setdefault((name, other), (origins[branch.key], there))
    if not pairs:
        return []
    graph = nx.Graph(each.buses for each in feeder.branches if not isinstance(each, Line) or each.closed)
    graph.add_edges_from((0, source.bus) for source in feeder.sources)
    fed, notes = nx.node_connected_component(graph, 0) if feeder.sources else set(), []
    for (name, other), (row, there) in pairs.items():
        place = f"line {there.line}" + ("" if there.table is row.table else f" of {Path(there.table.file).name}")
        if {name, other} <= fed or any(set(each.buses) == {name, other} for each in feeder.branches):
            notes.append(f'"{name}" and "{other}" are taken to be two buses; if they are one, use one spelling')
        else:
            message = f'bus "{name}" is spelled "{other}" on {place}; use one spelling, or list both in a buses table'
            faults.add(message, row.table.file, row.line)
    return notes


def hint_for(name: str, known: Iterable[str]) -> str:
    names = list(known)
    alike = next((each for each in names if _loosely(each) == _loosely(name)), None)
    return f'; did you mean "{alike}"? Use one spelling' if alike else did_you_mean(name, names)
