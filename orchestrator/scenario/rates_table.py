"""The table of failure rates that `reliability.branches` names."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from orchestrator.formats.tables.headings import Clue, Layout, Words
from orchestrator.formats.tables.rows import Row
from orchestrator.formats.tables.sheet import read_table
from orchestrator.formats.tables.units import HOURS
from orchestrator.model.errors import InputError, count_of
from orchestrator.model.feeder import Feeder
from orchestrator.model.rates import MOST_FAULTS_PER_YEAR, MOST_REPAIR_H
from orchestrator.scenario.corrections import find_branch
from orchestrator.scenario.document import Document
from orchestrator.scenario.reliability import ReliabilitySpec

_MOST = dict.fromkeys(("failures_per_year", "temporary_faults_per_year"), MOST_FAULTS_PER_YEAR)
_MOST["repair_h"] = MOST_REPAIR_H
_LAYOUT = Layout(
    ["branch"],
    list(_MOST),
    words={
        "branch": Words("line,name,id,line name,line id,branch name,element", is_name=True),
        "failures_per_year": Words("permanent faults per year,faults per year,outages per year,failures per yr"),
        "temporary_faults_per_year": Words("temporary per year,temporary faults per yr"),
        "repair_h": Words(measured="repair,repair time,mttr", units=HOURS),
    },
    clues=[
        Clue("temporary_faults_per_year", "temporary|transient|momentary"),
        Clue("failures_per_year", "fail|fault|lambda|outage|rate"),
        Clue("repair_h", "repair|mttr|duration"),
    ],
    name="rates",
)


def with_tabled_rates(feeder: Feeder, spec: ReliabilitySpec, document: Document) -> Feeder:
    """What the model or `assets` states is kept, with a note. Faults go to the document."""
    if not spec.branches:
        return feeder
    with document.at("reliability", "branches"):
        path = Path(document.file).parent / spec.branches.replace("\\", "/")
        if not path.is_file():
            raise InputError(f'there is no file "{spec.branches}" beside the scenario')
        table = read_table(path, _LAYOUT)
        names = [branch.name for branch in feeder.branches]
        quick = {branch.name: branch for branch in feeder.branches if not branch.part_of}
        quick = quick if len(set(names)) == len(names) else {}
        listed_on: dict[str, int] = {}
        changed: dict[str, Any] = {}
        overruled = 0
        for row in table.rows:
            with document.faults.at(table.file, row.line):
                branch = quick.get(row.text("branch")) or find_branch(feeder, row.text("branch"))
                if listed_on.setdefault(branch.key, row.line) != row.line:
                    raise row.error(f"{branch.key} is already given on line {listed_on[branch.key]}")
                given = {column: _value(row, column) for column in _MOST if column in row}
                unset: dict[str, Any] = {key: value for key, value in given.items() if getattr(branch, key) is None}
                changed[branch.key] = replace(branch, **unset)
                overruled += len(unset) < len(given)
        notes = list(table.notes)
        if overruled:
            notes.append(
                f"for {count_of(overruled, 'row')} of {spec.branches}, the model's own figures are used; "
                "`assets` overrides those"
            )
        kinds = ("lines", "transformers", "regulators")
        fields: dict[str, Any] = {
            kind: tuple(changed.get(each.key, each) for each in getattr(feeder, kind)) for kind in kinds
        }
        return replace(feeder, notes=(*feeder.notes, *notes), **fields)
    return feeder


def _value(row: Row, column: str) -> float:
    value = row.number(column, above=0) if column == "repair_h" else row.number(column, least=0)
    if value > _MOST[column]:
        raise row.error(f"{column} is {row.text(column)}, and cannot be over {_MOST[column]:,g}; check its unit")
    return value
