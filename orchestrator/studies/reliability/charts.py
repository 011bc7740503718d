"""The charts of `feeder reliability`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report import style
from orchestrator.report.charts import MOST_BARS, Chart, ranking_bars
from orchestrator.report.feeder_map import FeederMap
from orchestrator.report.stored import Stored


def charts(result: Stored) -> Iterator[Chart]:
    feeder_map, zones = FeederMap(result), result.tables["zones"]
    drawn = set(feeder_map.drawing["buses"])
    hours = {
        str(case): {bus: hours for bus, hours in zip(own["bus"], own["hours_per_year"], strict=True) if bus in drawn}
        for case, own in result.tables["load_points"].groupby("case", sort=False)
    }
    note = "" if feeder_map.to_scale else "The model has no coordinates, so the map is a diagram."
    yield Chart("hours_lost", "Hours lost at each load", note, feeder_map.coloured(hours, "h a year"), leading=True)
    first = result.tables["reliability"]["case"].iloc[0]
    top = zones[zones["case"] == first].head(MOST_BARS)
    bars = ranking_bars(top["zone"], {"": (60 * top["saidi_h"], style.BLUE)}, "Share of SAIDI, minutes a year")
    yield Chart("zones", "Where the minutes come from", f"In {first}." * (len(hours) > 1), bars)
