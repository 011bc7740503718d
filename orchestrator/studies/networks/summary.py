"""What `feeder study` says to a planner."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from orchestrator.model.errors import count_of, listing
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Listing, Summary, checked_by, engines_behind, listed, names_in, shown, switching
from orchestrator.studies.networks.result import Details, StudiedOutage


def summarise(result: Stored) -> Summary:
    details = result.details_as(Details)
    cases, networks, outages = (result.tables[name] for name in ("cases", "networks", "contingency_networks"))
    passed = f"{cases['feasible_networks'].sum():,} of {count_of(cases['networks'].sum(), 'network')} passed."
    least_lossy, least_listings = _least_lossy(cases, networks) if "loss_rank" in networks else ([], [])
    # The rest concerns the networks that the study's engines were given, not those that were only screened.
    networks = networks[networks["models"].map(shown) != ""]
    if networks["recommended"].any():
        answer = [*_choice(cases, networks, details), passed, *_best_on_paper(networks), *least_lossy]
    else:
        answer = [*least_lossy[:-1], passed, *_failing_normal(networks), *least_lossy[-1:]]
    listings = [
        _cases(cases, details.base_case),
        *least_listings,
        _ties(result.tables["tie_choices"]),
        _failed(networks[~networks["feasible"]]),
        _short_ders(result.tables["possible_networks"]),
    ]
    for name, outage in details.contingencies.items():
        ranking = outages[outages["contingency"] == name]
        title = f"Contingency {name}" + (f" ({outage.description})" if outage.description else "")
        answer.append(f"{title}{_from(outage)}: {_after_outage(ranking, outage.baseline_kw)}.")
        listings.append(_ranking(title + _from(outage), ranking, details.rank_by))
    answer += _failing_starts(details.contingencies)
    feasible = (table.loc[table["feasible"].astype(bool), "verified_by"] for table in (networks, outages))
    engines = engines_behind(pd.concat(feasible)) or engines_behind(result.tables["networks"]["verified_by"].unique())
    return Summary(answer, checked_by(engines, result.tables["agreement"]["max_pu"].max()), listings)


def _choice(cases: pd.DataFrame, networks: pd.DataFrame, details: Details) -> list[str]:
    answer, base = [], details.base_case
    best = cases[cases["recommended"].map(shown) != ""].sort_values("fnri", ascending=False, kind="stable").iloc[0]
    pick = networks[(networks["case"] == best["case"]) & networks["recommended"]].iloc[0]
    about = f" ({best['description']})" if shown(best["description"]) else ""
    gain = shown(best["fnri_improvement"], ".2f") if best["case"] != base else ""
    if len(cases) > 1:
        equals = cases.loc[(cases["fnri"] - best["fnri"]).abs() < 1e-9, "case"].tolist()
        equals.remove(best["case"])
        answer.append(
            f"Choose {best['case']}{about}: it has the highest validated FNRI, {best['fnri']:.4f}"
            + (f", {gain} times that of {base}" if gain else "")
            + (f", level with {listing(map(str, equals))}" if equals else "")
            + ". Cost is not part of the index: `feeder compare` says which case is worth its price."
        )
    own = networks[networks["case"] == best["case"]]
    answer.append(
        f"The best network of {best['case']} is {pick['network']}, "
        f"at {pick['v_min_pu']:.3f} to {pick['v_max_pu']:.3f} pu. "
        + (
            f"From the normal state: {switching(pick['to_open'], pick['to_close'])}."
            if pick["switch_operations"]
            else "It is the normal state: no switching."
        )
    )
    if shown(pick["wins_pct"]) and own["wins_pct"].count() > 1:
        answer.append(f"It stays best in {pick['wins_pct']:.0f}% of trials with the weights perturbed.")
    if pick["switch_operations"]:
        answer += _beside_normal(pick, own, f"{details.rank_by}_score")
    return answer


def _beside_normal(pick: pd.Series[Any], networks: pd.DataFrame, score: str) -> list[str]:
    """What is gained over doing nothing, and what is paid for it."""
    normal = networks[(networks["switch_operations"] == 0) & networks["feasible"]]
    if normal.empty:
        return _failing_normal(networks)
    now = normal.iloc[0]
    figures = (
        ("the score", score, ".4f", ""),
        ("the lowest voltage", "v_min_pu", ".3f", " pu"),
        ("the highest loading", "loading_max_pct", ".0f", "%"),
        ("losses", "losses_kw", ",.1f", " kW"),
    )
    changes = [
        f"{label} from {before} to {after}{unit}"
        for label, column, pattern, unit in figures
        if (before := shown(now[column], pattern)) and (after := shown(pick[column], pattern)) and before != after
    ]
    return [
        f"Doing nothing also passes: the normal state, {now['network']}, ranks {now['rank']:.0f} of "
        f"{networks['feasible'].sum()}." + (f" The switching takes {listing(changes)}." if changes else "")
    ]


def _failing_normal(networks: pd.DataFrame) -> list[str]:
    failing = networks[(networks["switch_operations"] == 0) & ~networks["feasible"].astype(bool)]
    return [
        f"Doing nothing fails: in {row['case']} the normal state, {row['network']}, has {row['reason']}."
        for row in failing.head(1).to_dict("records")
    ]


def _best_on_paper(networks: pd.DataFrame) -> list[str]:
    best = networks.dropna(subset="fnri_score_topological").nlargest(1, "fnri_score_topological")
    return [
        f"Do not use {row['network']} in {row['case']}, which scores best on the graph alone: {row['reason']}."
        for row in best.to_dict("records")
        if not row["feasible"] and row["switch_operations"]
    ]


def _from(outage: StudiedOutage) -> str:
    if outage.start is None:
        return ""
    return f", from {outage.start or 'the normal state'} in {outage.case}"


def _failing_starts(outages: Mapping[str, StudiedOutage]) -> list[str]:
    alike: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, outage in outages.items():
        if outage.start_failure:
            alike[_from(outage).removeprefix(", "), outage.start_failure].append(name)
    return [
        f"The switching for contingency {listing(names)} starts {start}, which fails before any damage: {failure}."
        for (start, failure), names in alike.items()
    ]


def _cases(cases: pd.DataFrame, base: str) -> Listing:
    return listed(
        "Cases",
        cases,
        {
            "Case": "case",
            "Possible": "possible_networks",
            "Networks": "networks",
            "Feasible": "feasible_networks",
            "TRI": "tri:.4f",
            "FNRI": "fnri:.4f",
            "TRI topo": "tri_topological:.4f",
            "FNRI topo": "fnri_topological:.4f",
            "FNRI gain": "fnri_improvement:.2f",
            "Best": "recommended",
        },
        f"TRI and FNRI count what passed; topo counts every network. Gain is the ratio to {base}.",
    )


def _ties(choices: pd.DataFrame) -> Listing:
    ties = {
        "Case": "case",
        "Build": "ties",
        "Best using all": "network_using_all",
        "Score": "score:.4f",
        "Best with any": "best_network",
    }
    return listed("Combinations of candidate ties", choices, ties)


def _failed(failed: pd.DataFrame) -> Listing:
    rows = [
        [
            str(name),
            listing(map(str, rows["case"]), 8),
            rows["reason"].iloc[0] + (f" (in {rows['case'].iloc[0]})" if rows["reason"].nunique() > 1 else ""),
        ]
        for (name, _), rows in failed.groupby(["network", "verdict"], sort=False)
    ]
    return Listing("Networks that failed", ["Network", "Cases", "Why"], rows)


def _short_ders(possible: pd.DataFrame) -> Listing:
    short = possible[possible["reason"].fillna("").astype(str).str.contains("alone with|not_grid_forming")]
    # One row for each DER and load, whatever the path and so the exact figure.
    alike = short["reason"].astype(str).str.replace(r"(supply|absorb|is at|carries) [\d.]+.*", "", regex=True)
    alike = alike.mask(alike.str.startswith("not_grid_forming"), "not_grid_forming")
    rows = [
        [
            listing(map(str, rows["case"].unique())),
            str(len(rows)),
            _example(rows["reason"]),
        ]
        for _, rows in short.groupby(alike, sort=False)
    ]
    return Listing("Possible networks whose DER falls short", ["Cases", "Count", "Why"], rows)


def _after_outage(ranking: pd.DataFrame, baseline_kw: float | None) -> str:
    alone = "" if baseline_kw is None else f"; isolating alone serves {baseline_kw:,.0f} kW"
    if not ranking["recommended"].any():
        return f"no network is feasible{alone}. `feeder restore` searches every state"
    pick = ranking.iloc[0]
    critical = (
        f"{pick['critical_kw_lost']:,.0f} kW of it critical" if pick["critical_kw_lost"] else "none of it critical"
    )
    lost = f"{pick['kw_lost']:,.0f} kW is lost, {critical}" if pick["kw_lost"] else "All load is served"
    moves = switching(pick["to_open"], pick["to_close"])
    if formers := names_in(pick["grid_forming"]):
        moves += f"; start DER {listing(formers)} as {'an island' if len(formers) == 1 else 'islands'}"
    served = f". It serves {pick['served_kw']:,.0f} kW{alone}" if alone else ""
    return f"use {pick['network']}; {moves}. {lost}{served}"


def _ranking(title: str, ranking: pd.DataFrame, rank_by: str) -> Listing:
    columns = {
        "Rank": "rank",
        "Network": "network",
        f"{rank_by.upper() if rank_by == 'fnri' else rank_by.title()} score": f"{rank_by}_score:.4f",
        "Served kW": "served_kw:,.0f",
        "Open": "to_open",
        "Close": "to_close",
        "Verdict": "verdict",
    }
    return listed(title, ranking, columns)


def _example(reasons: pd.Series[str]) -> str:
    return reasons.iloc[0] + ", and the like" * (reasons.nunique() > 1)


def _least_lossy(cases: pd.DataFrame, networks: pd.DataFrame) -> tuple[list[str], list[Listing]]:
    screened = networks["models"].map(shown) == ""
    passed = networks[~screened & networks["feasible"].astype(bool)].sort_values("loss_rank", kind="stable")
    answer = []
    if len(passed):
        pick = passed.nsmallest(1, "losses_kw").iloc[0]
        answer.append(
            f"The least lossy is {pick['network']} in {pick['case']}, at {pick['losses_kw']:,.3f} kW. "
            f"From the normal state: {switching(pick['to_open'], pick['to_close'])}."
        )
        normal = networks[(networks["case"] == pick["case"]) & (networks["switch_operations"] == 0)]
        if pick["switch_operations"]:
            answer += [f"The normal state loses {kw:,.3f} kW." for kw in normal["losses_kw"].dropna()]
    only_screened = count_of(cases["networks"].sum() - (~screened).sum(), "network")
    answer.append(f"The native engine alone screened {only_screened}; verified_by names the engines behind each row.")
    columns = {
        "Case": "case",
        "Network": "network",
        "Losses kW": "losses_kw:,.3f",
        "Lowest pu": "v_min_pu:.4f",
        "Open": "to_open",
        "Close": "to_close",
        "Solved in": "verified_by",
    }
    return answer, [
        listed(
            "Least losses",
            passed.groupby("case").head(5 if len(cases) == 1 else 1).sort_values("case", kind="stable"),
            columns,
        )
    ]
