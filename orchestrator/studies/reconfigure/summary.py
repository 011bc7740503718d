"""What `feeder reconfigure` says to a planner."""

from __future__ import annotations

from typing import Any

import pandas as pd

from orchestrator.model.errors import count_of, listing
from orchestrator.operations.verdict import ENGINE_FAILED
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Listing, Summary, checked_by, engines_behind, listed, names_in, shown
from orchestrator.studies.reconfigure.result import NEGLIGIBLE, Details

Row = dict[Any, Any]
_MOST_LISTED = 5
_MOST_OF_THE_SAVING = 0.8
_SLIGHT = 0.01  # of the losses


def summarise(result: Stored) -> Summary:
    details, tables = result.details_as(Details), result.tables
    table, steps, present = tables["configurations"], tables["steps"], tables["present"].to_dict("records")[0]
    best = next(iter(table[table["recommended"]].to_dict("records")), None)
    if best is None:
        answer = _none_passes(details, table, present)
    elif not best["switch_operations"]:
        answer = _no_switching(details, table, present)
    else:
        answer = [
            f"In the switching order given, open {listing(names_in(best['to_open']), 12)}, and close "
            f"{listing(names_in(best['to_close']), 12)}.",
            *_saving(details, best, present),
            *_early_gain(details, steps),
            *_switching(details, steps, tables["interruptions"]),
        ]
    if best is not None:
        answer += [*_rejected(details), _proof(details)]
    engines = engines_behind([(best or present)["verified_by"], *steps["verified_by"]])
    checked = checked_by(engines, tables["agreement"]["max_pu"].max())
    if details.checked_hours and (details.profile_hours or 0) > len(details.checked_hours):
        checked += (
            f" That covers the hours nearest to a limit ({listing(map(str, details.checked_hours))}); the mean losses "
            "and the other hours are the native engine's."
        )
    return Summary(answer, checked, _listings(details, tables))


def _when(details: Details) -> str:
    return f"on average over the profiles' {details.profile_hours:,} h" if details.profile_hours else "at rated load"


def _saving(details: Details, best: Row, present: Row) -> list[str]:
    cure = (
        [] if present["feasible"] else [f"It keeps the limits, which the present state does not ({present['reason']})."]
    )
    if details.saved_kw is None or details.saved_kwh_a_year is None:
        return [f"Losses are then {best['losses_kw']:,.2f} kW {_when(details)}.", *cure]
    falls, share = details.saved_kw >= 0, abs(details.saved_kw) / (present["losses_kw"] or 1)
    yearly = f"{abs(details.saved_kwh_a_year) / 1000:,.1f} MWh"
    if details.saved_money_a_year is not None:
        yearly += f" and {abs(details.saved_money_a_year):,.0f} {details.currency}".rstrip()
    basis = "if the year is like the profiles" if details.profile_hours else "if the load stayed at its rating"
    hints = ["profiles would give a truer figure"] * (not details.profile_hours)
    hints += ["costs.losses_kwh would price it"] * (details.saved_money_a_year is None)
    return [
        f"Losses {_when(details)} {'fall' if falls else 'rise'} from {present['losses_kw']:,.2f} to "
        f"{best['losses_kw']:,.2f} kW, by {abs(details.saved_kw):,.2f} kW or {share:.1%}. The lowest voltage goes from "
        f"{present['v_min_pu']:.4f} to {best['v_min_pu']:.4f} pu.",
        f"That {'saves' if falls else 'costs'} {yearly} a year, {basis}" + f"; {listing(hints)}" * bool(hints) + ".",
        *(cure or ["So slight a saving may not be worth the switching."] * bool(share < _SLIGHT)),
    ]


def _early_gain(details: Details, steps: pd.DataFrame) -> list[str]:
    if details.losses_before_kw is None or (whole_kw := details.losses_before_kw - steps["losses_kw"].iloc[-1]) <= 0:
        return []
    shares = ((details.losses_before_kw - steps["losses_kw"]) / whole_kw)[
        steps["may_stop"] & (steps["step"] <= 2 * len(steps) / 3)
    ]
    return [
        f"The first {steps['step'][row]} of the {len(steps)} steps give {shares[row]:.0%} of the saving; "
        "--max-operations finds the best state with fewer."
        for row in shares.index[shares.between(_MOST_OF_THE_SAVING, 1)][:1]
    ]


def _switching(details: Details, steps: pd.DataFrame, interruptions: pd.DataFrame) -> list[str]:
    said = []
    if len(interruptions):
        times = interruptions["bus"].value_counts().max()
        buses = interruptions.drop_duplicates("bus")
        said.append(
            f"The switching briefly interrupts {count_of(int(buses['customers'].sum()), 'customer')} with "
            f"{buses['kw'].sum():,.0f} kW, at bus {listing(buses['bus'], 6)}"
            + f", some of them up to {times} times" * int(times > 1)
            + "; interruptions.csv says who and when."
        )
        if len(critical := buses[buses["critical"]]):
            said.append(f"Critical load {listing(critical['bus'])} is among them.")
        said.append(
            "A brief loop would break a limit or join two sources there."
            if details.brief_loops
            else "Where a switch may close before the other opens, set restoration.brief_loops."
        )
    else:
        said.append("The switching interrupts no customer.")
    if len(by_crew := steps.loc[steps["manual"].astype(bool), "element"]):
        said.append(f"A crew must operate {listing(map(shown, by_crew), 12)}.")
    if details.switching_hour is not None:
        said.append(f"The steps were solved at the load of hour {details.switching_hour}, so switch then.")
    return [" ".join(said)]


def _no_switching(details: Details, table: pd.DataFrame, present: Row) -> list[str]:
    said = [f"No switching: keep the present state, which loses {present['losses_kw']:,.2f} kW {_when(details)}."]
    if (first := table.iloc[0])["switch_operations"]:
        said.append(
            f"The least lossy state takes {first['switch_operations']} operations to save {first['saved_kw']:,.3f} kW, "
            f"which is under {NEGLIGIBLE:.1%}."
        )
    return said


def _rejected(details: Details) -> list[str]:
    count = count_of(len(details.rejections), "better state")
    return [f"Confirming rejected {count} that the native engine had passed ({why})." for why in details.rejections[:1]]


def _within(details: Details) -> str:
    return "" if details.max_operations is None else f" within {count_of(details.max_operations, 'operation')}"


def _proof(details: Details) -> str:
    if details.states_solved == 1:
        return f"The rules allow no other radial state{_within(details)}; that takes a tie and a switch that can move."
    if details.states_solved:
        claim = "It is proven best:" if details.proven_optimal else "It is the best that was confirmed;"
        return f"{claim} the native engine solved all {details.states_solved:,} radial states{_within(details)}."
    return (
        f"It is the best found{_within(details)}, and is not proven best: the feeder has {details.radial_states} "
        "radial states. Another --seed searches anew."
    )


def _none_passes(details: Details, table: pd.DataFrame, present: Row) -> list[str]:
    if len(failed := table[table["verdict"] == ENGINE_FAILED]):
        return [f"Do NOT switch on this result: the best state could not be checked ({failed['reason'].iloc[0]})."]
    nearest = table.to_dict("records")[0]
    if details.rejections:
        first = "Confirming rejected every state that the native engine had passed"
    elif details.states_solved:
        first = f"None of the {details.states_solved:,} radial states{_within(details)} keeps the limits"
    else:
        first = f"No radial state{_within(details)} was found that keeps the limits"
    said = [f"{first}, so none is recommended.", f"The present state fails ({present['reason']})."]
    if nearest["switch_operations"]:
        said.append(
            f"The nearest to passing opens {listing(names_in(nearest['to_open']), 12)} and closes "
            f"{listing(names_in(nearest['to_close']), 12)} ({nearest['reason']})."
        )
    ways = ["set limits.judge to no_worse, for the least losses that make no breach worse"] * details.absolute_limits
    ways += ["allow more with --max-operations"] * (details.max_operations is not None)
    ways += ["correct the limits or the model", "or reinforce the feeder in a case"]
    return [*said, f"To go on: {'; '.join(ways)}."]


def _listings(details: Details, tables: dict[str, pd.DataFrame]) -> list[Listing]:
    steps = {"Step": "step", "Do": "action", "What": "element", "Why": "purpose", "Crew": "manual"}
    steps |= {"Customers off": "customers_off:,", "kW off": "kw_off:,.0f", "Losses kW": "losses_kw:,.2f"}
    steps |= {"Lowest pu": "v_min_pu:.4f", "Verdict": "verdict"}
    states = {"Rank": "rank", "Losses kW": "losses_kw:,.2f", "Saved kW": "saved_kw:,.2f"}
    states |= {"Operations": "switch_operations:.0f", "Lowest pu": "v_min_pu:.4f", "Loading %": "loading_max_pct:.0f"}
    states |= {"Verdict": "verdict", "Solved in": "verified_by"}
    table = tables["configurations"].head(_MOST_LISTED).astype({"rank": str})
    if table["switch_operations"].max() <= 12:
        states |= {"Open": "to_open", "Close": "to_close"}
    beside = pd.DataFrame([*table.to_dict("records"), *tables["present"].assign(rank="now").to_dict("records")])
    return [
        listed("Switching order", tables["steps"], steps, "Each state is solved after its step."),
        listed(f"Configurations {_when(details)}", beside, states, "configurations.csv has each one's open switches."),
    ]
