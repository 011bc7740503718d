"""Turns a scenario's storm into the weather and fragility of each line."""

from __future__ import annotations

from pathlib import Path

import networkx as nx

from orchestrator.formats.tables.rows import Row
from orchestrator.formats.tables.sheet import read_table
from orchestrator.hazards.fragility import (
    Curve,
    Lognormal,
    Storm,
    Tabulated,
    Weather,
    exposed_lines,
    is_exposed,
    is_underground,
)
from orchestrator.model.elements import Line
from orchestrator.model.errors import InputError, did_you_mean, listing
from orchestrator.model.feeder import Feeder
from orchestrator.scenario.document import Document
from orchestrator.scenario.storm_table import STORM_LINES
from orchestrator.scenario.storms import CurveSpec, StormSpec
from orchestrator.topology.graph import SiteGraph


class StormReader:
    """`common` is the feeder before any case changes it, and `feeder` has every case's lines."""

    def __init__(
        self, document: Document, location: tuple[str, ...], spec: StormSpec, common: Feeder, feeder: Feeder
    ) -> None:
        self._document, self._location, self._spec = document, location, spec
        self._common, self._feeder = common, feeder
        self._cables: set[str] = set()
        self._sheltered: list[str] = []
        self._region_of: dict[str, str] = {}
        self.notes: list[str] = []
        self._poles: dict[str, int] = {}
        self._known: dict[str, float] = {}
        for region, extent in spec.regions.items():
            for index, reference in enumerate(extent.lines):
                with document.at(*location, "regions", region, "lines", index):
                    self._place(feeder.find_line(reference), region)
        if spec.lines:
            with document.at(*location, "lines"):
                self._read(Path(document.file).parent / spec.lines.replace("\\", "/"))
        self._region_of = self._regions_below() | self._region_of
        title = "storm" if len(location) == 1 else f"storm {location[-1]}"
        self.notes += [
            f'the {title}\'s region "{region}" holds no line'
            for region in spec.regions
            if region not in self._region_of.values()
        ]
        if self._sheltered:
            self.notes.append(
                f"storms break only primary and subtransmission spans, so the failure_probability of line "
                f"{listing(self._sheltered)} is left out; `assets` can correct a line's class"
            )

    def storm(self) -> Storm:
        spec = self._spec
        weather = {
            name: Weather(
                spec.wind_m_s if region.wind_m_s is None else region.wind_m_s,
                spec.flood_m_s if region.flood_m_s is None else region.flood_m_s,
            )
            for name, region in spec.regions.items()
        }
        return Storm(
            name=self._location[-1],
            **spec.model_dump(include={"per_year", "crews", "samples", "tail", "repair_h_per_km", "repair_h_per_span"}),
            weather=Weather(spec.wind_m_s, spec.flood_m_s),
            local_weather={line: weather[region] for line, region in self._region_of.items()},
            region_of=self._region_of,
            poles=self._poles,
            known_probability=self._known,
            known_underground=frozenset(self._cables),
            span=_curve(spec.fragility.span),
            pole=_curve(spec.fragility.pole),
            conductor=_curve(spec.fragility.conductor),
            pole_flood=_curve(spec.fragility.pole_flood),
            cable_flood=_curve(spec.fragility.cable_flood),
            span_km=spec.span_m / 1000,
        )

    def _place(self, line: Line, region: str) -> None:
        alike = [name for name in self._spec.regions if name.casefold() == region.casefold()]
        region = alike[0] if len(alike) == 1 else region
        if region not in self._spec.regions:
            hint = did_you_mean(region, self._spec.regions)
            raise InputError(f'region "{region}" is not in {".".join(self._location)}.regions{hint}')
        if (first := self._region_of.setdefault(line.name, region)) != region:
            raise InputError(f'line "{line.name}" is in both the regions "{first}" and "{region}"')

    def _read(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f'there is no file "{self._spec.lines}" beside the scenario')
        table = read_table(path, STORM_LINES)
        self.notes += table.notes
        listed_on: dict[str, int] = {}
        for row in table.rows:
            with self._document.faults.at(table.file, row.line):
                line = self._feeder.find_line(row.text("line"))
                if listed_on.setdefault(line.name, row.line) != row.line:
                    raise row.error(f'line "{line.name}" is already given on line {listed_on[line.name]}')
                self._read_row(row, line)

    def _read_row(self, row: Row, line: Line) -> None:
        if "region" in row:
            self._place(line, row.text("region"))
        if "poles" in row:
            row.number("poles", least=0)
            self._poles[line.name] = row.integer("poles")
        if "failure_probability" in row:
            if not 0 <= (probability := row.number("failure_probability")) <= 1:
                raise row.error(f"failure_probability must be from 0 to 1, not {row.text('failure_probability')}")
            if probability and not is_exposed(line):
                raise row.error(f'line "{line.name}" is a bare switch or a service drop, which storms do not break')
            self._known[line.name] = probability
            stated_of = self._common.by_key.get(line.key, line)
            assert isinstance(stated_of, Line)
            if is_underground(stated_of):
                self._cables.add(line.name)
            if probability and line.key in self._common.by_key and line.name not in exposed_lines(self._common):
                self._sheltered.append(line.name)

    def _regions_below(self) -> dict[str, str]:
        feeder = self._feeder
        at_site: dict[str, str] = {}
        for region, extent in self._spec.regions.items():
            for index, reference in enumerate(extent.below):
                with self._document.at(*self._location, "regions", region, "below", index):
                    if (first := at_site.setdefault(feeder.site[feeder.find_bus(reference).name], region)) != region:
                        raise InputError(f'bus "{reference}" heads both the regions "{first}" and "{region}"')
        if not at_site:
            return {}
        sites = SiteGraph(feeder)
        graph = sites.graph(sites.closed_links(feeder.open_switches))
        graph.add_edges_from((0, feeder.site[source.bus]) for source in feeder.sources)
        order: dict[str, int] = {}
        for above, site in nx.bfs_edges(graph, 0):
            order[site] = len(order)
            if above in at_site:
                at_site.setdefault(site, at_site[above])
        upper_ends = {
            line.name: min((feeder.site[bus] for bus in line.buses), key=lambda site: order.get(site, len(order)))
            for line in feeder.lines
        }
        return {name: at_site[site] for name, site in upper_ends.items() if site in at_site}


def _curve(spec: CurveSpec | None) -> Curve | None:
    if spec is None:
        return None
    if spec.median_m_s and spec.beta:
        return Lognormal(spec.median_m_s, spec.beta)
    if spec.points:
        return Tabulated(tuple(each.m_s for each in spec.points), tuple(each.probability for each in spec.points))
    assert spec.from_m_s is not None and spec.to_m_s is not None
    return Tabulated((spec.from_m_s, spec.to_m_s), (0.0, 1.0))
