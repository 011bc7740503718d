"""What `feeder storm` says to a planner."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import pandas as pd

from orchestrator.model.errors import count_of
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Listing, Summary, checked_by, engines_behind, listed
from orchestrator.studies.storm.result import Details, StormFacts, rows_of

_METHODS = {"closed_form": "zone model, closed form", "sampled": "zone model, sampled"}
_METHODS |= {"restored": "crews and switching"}
_MOST_LISTED = 5


def summarise(result: Stored) -> Summary:
    details = result.details_as(Details)
    storms, year = details.every_storm, result.tables.get("year", pd.DataFrame())
    answer = [sentence for storm in storms for sentence in _sentences(result, storm, len(storms) > 1)]
    if len(year):
        frequency = sum(storm.per_year or 0 for storm in storms)
        row = year[year["method"] != "sampled"].to_dict("records")[-1]
        total = f"At {frequency:.3g} a year, storms leave each year {_loss(row)}."
        answer.insert(0 if len(storms) > 1 else len(answer), total)
    if "restored" not in set(result.tables["storm"]["method"]):
        answer.append("Give --crews to play the storms out with repair crews and switching.")
    return Summary(answer, _checked(result, details), [each for each in _listings(result, storms) if each.rows])


def _sentences(result: Stored, storm: StormFacts, is_one_of_many: bool) -> Iterator[str]:
    rows = rows_of(result, "storm", storm).set_index("method").to_dict("index")
    subject = f"`{storm.name}`" if is_one_of_many else "the storm"
    zone_kwh, restored = rows["closed_form"]["ens_kwh"], rows.get("restored")
    if restored:
        crews = count_of(storm.crews, "crew") if storm.crews else "a crew for every repair"
        yield f"With {crews} and switching {subject} leaves on average {_loss(restored)}."
    else:
        yield f"Under the zone model {subject} leaves on average {_loss(rows['closed_form'])}."
    back = f", and the last load is back after {restored['hours_to_restore']:,.1f} h" if restored else ""
    yield (
        f"It breaks {storm.failed_lines:,.1f} lines on average{back}. The worst {_worst(storm)} of storms leave "
        f"{(restored or rows['sampled'])['cvar_kwh']:,.0f} kWh."
    )
    if restored and not is_one_of_many and abs(restored["ens_kwh"] - zone_kwh) > 0.1 * zone_kwh:
        yield f"The zone model, with no ties and one crew for each path from the source, gives {zone_kwh:,.0f} kWh."


def _loss(row: Mapping[Hashable, Any]) -> str:
    low, high = row["ens_low_kwh"], row["ens_high_kwh"]
    interval = f" ({low:,.0f} to {high:,.0f})" if high - low >= 1 else ""
    hours = f", over {row['customer_hours']:,.0f} customer hours" if "customer_hours" in row else ""
    return f"{row['ens_kwh']:,.0f} kWh{interval} unsupplied{hours}"


def _worst(storm: StormFacts) -> str:
    return f"{100 * (1 - storm.tail):.3g}%"


def _checked(result: Stored, details: Details) -> str:
    if details.evidence:
        return details.evidence.sentence()
    if not len(states := result.tables["restorations"]):
        return "NOT checked by power flow: the zone model needs none."
    confirmed = states[states["verified_by"] != "native"]  # a folder of the first release
    checked = checked_by(engines_behind(confirmed["verified_by"]))
    return f"{checked} That covers {len(confirmed):,} of {count_of(len(states), 'restoration plan')}."


def _listings(result: Stored, storms: list[StormFacts]) -> Iterator[Listing]:
    table, critical = result.tables["storm"], result.tables["critical_loads"]
    which = {"Storm": "storm"} if len(storms) > 1 else {}
    energy = {"Method": "method", "Mean kWh": "ens_kwh:,.0f", "From": "ens_low_kwh:,.0f", "To": "ens_high_kwh:,.0f"}
    worst = {f"Worst {_worst(storms[0])}" if len({each.tail for each in storms}) == 1 else "CVaR": "cvar_kwh:,.0f"}
    rest = {"Critical kWh": "critical_ens_kwh:,.0f"}
    rest |= {"Customer h": "customer_hours:,.0f"} if "customer_hours" in table else {}
    note = "Intervals are at 95% confidence."
    yield listed("Energy not supplied", table.replace({"method": _METHODS}), which | energy | worst | rest, note)
    if which:
        yield listed("In a year", result.tables["year"].replace({"method": _METHODS}), energy | rest)
    chances = {"Bus": "bus", "Method": "method", "Chance": "outage_chance:.1%", "Mean hours": "outage_h:,.1f"}
    critical = critical[critical["method"] != "sampled"].replace({"method": _METHODS})
    yield listed("Outages of critical loads", critical, which | chances)
    lines = {"Line": "line", "Chance": "failure_probability:.1%", "Repair h": "repair_h:,.1f", "kWh": "ens_kwh:,.0f"}
    costliest = pd.concat([rows_of(result, "lines", each).nlargest(_MOST_LISTED, "ens_kwh") for each in storms])
    note = "Under the zone model, which does not see that a tie can stand in for a line."
    yield listed("Lines that cost the most", costliest[costliest["ens_kwh"] > 0], which | lines, note)
