"""What `feeder restore` says to a planner."""

from __future__ import annotations

from orchestrator.formats.tables.cells import name_list
from orchestrator.model.errors import count_of, listing
from orchestrator.report.stored import Stored
from orchestrator.report.summary import (
    Listing,
    Summary,
    checked_by,
    island_sentences,
    listed,
    names_in,
    switching,
)
from orchestrator.studies.restore.result import Details


def summarise(result: Stored) -> Summary:
    plan, tables = result.details_as(Details).plan, result.tables
    total_kw = plan.served_kw + plan.shed_kw
    served = f"{plan.served_kw:,.0f} of {total_kw:,.0f} kW" if plan.shed_kw else f"all {total_kw:,.0f} kW"
    if plan.critical_served_kw and plan.shed_kw and not plan.critical_kw_lost:
        served += ", with all critical load"
    moves = switching(name_list(plan.to_open), name_list(plan.to_close))
    answer = [f"After damage to {listing(names_in(plan.damage), 8)}: {moves}. This serves {served}."]
    if not plan.feasible:
        answer.insert(0, f"Do NOT follow this plan: the engines accepted neither it nor the next best ({plan.reason}).")
    if plan.grid_forming:
        answer.append(f"Start DER {listing(plan.grid_forming)} to form {count_of(len(plan.grid_forming), 'island')}.")
    if plan.shed_buses:
        answer.append(
            f"Shed the load at {count_of(len(plan.shed_buses), 'bus', 'buses')}, as the switching order lists."
        )
    answer += [f"Critical load {bus} cannot be saved ({reason})." for bus, reason in plan.critical_loads_lost.items()]
    answer += island_sentences(tables["islands"])
    if rejected := int((~tables["plans"]["feasible"]).cummin().sum()) * plan.feasible:
        answer.append(f"The simulators rejected {count_of(rejected, 'better plan')} that the native engine had passed.")
    if not plan.proven_optimal:
        answer.append("It is the best plan found, but it is not proven best.")
    elif plan.shed_buses:
        answer.append("It is proven best among all switch states, with the loads to shed chosen by the shedding rule.")
    else:
        answer.append("It is proven best among all switch states.")
    steps = {
        "Step": "step",
        "Do": "action",
        "What": "element",
        "Why": "purpose",
        "Crew": "manual",
        "Served kW": "served_kw:,.0f",
    }
    steps |= {"Lowest pu": "v_min_pu:.4f", "Verdict": "verdict"}
    plans = {
        "Plan": "rank",
        "Open": "to_open",
        "Close": "to_close",
        "Islands": "grid_forming",
        "Critical kW lost": "critical_kw_lost:,.0f",
    }
    plans |= {"kW lost": "kw_lost:,.0f", "Operations": "switch_operations", "Verdict": "verdict"}
    lost = [
        [str(reason), f"{rows['kw'].sum():,.0f}", listing(rows["bus"], 8)]
        for reason, rows in tables["lost_loads"].groupby("reason", sort=False)
    ]
    return Summary(
        answer,
        "Nothing is left live, so there was no power flow to check."
        if plan.verified_by == ["graph"]
        else checked_by(plan.verified_by, tables["agreement"]["max_pu"].max()),
        [
            listed("Best plans", tables["plans"], plans),
            Listing("Load that is not served", ["Why", "kW", "Buses"], lost),
            listed("Switching order", tables["steps"], steps, "Each state is solved after its step."),
        ],
    )
