"""`feeder study --all-configurations`: the radial states that no path suggests."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from orchestrator.formats.tables.cells import name_list
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.runs.runner import Progress
from orchestrator.studies.networks.candidates import Candidate, Group
from orchestrator.studies.networks.checking import Checked, judge_networks
from orchestrator.studies.networks.tables import network_cells
from orchestrator.studies.session import Session
from orchestrator.topology.graph import SiteGraph
from orchestrator.topology.radial import RadialStates

if TYPE_CHECKING:
    from orchestrator.studies.screening import Screen

MAX_STATES = 500_000  # of one case
CONFIRMED = 10
_MOST_ROUNDS = 10
_STATES_AT_ONCE = 10_000
ASSUMPTION = (
    "A radial state that no path suggests is screened in the native engine, with no load shed, and has no scores. "
    f"In each case the {CONFIRMED} feasible states with the least losses are then solved in the study's engines."
)
_SENTENCES = {
    "not_radial": "a phase closes a loop",
    "lost_phase": "a load loses a phase",
    "unfed_load": "no source feeds a load",
    "not_converged": "native did not converge",
}


def radial_states(case: str, feeder: Feeder, max_operations: int | None) -> NDArray[np.bool_]:
    """Each state's closed switches. They are counted first, and refused if they are too many."""
    radial = RadialStates(SiteGraph(feeder), feeder.open_switches)
    if max_operations is None and (count := radial.count()) > MAX_STATES:
        shown = f"{count:,}" if count < 10**15 else f"about {Decimal(count):.1e}"
        raise InputError(
            f"{case} has {shown} radial states, and the limit is {MAX_STATES:,}; "
            "bound the switch operations from the normal state with --max-operations, such as 4"
        )
    blocks, count = [np.zeros((0, len(feeder.switches)), bool)], 0
    for block in radial.closed(max_operations):
        blocks.append(block)
        if (count := count + len(block)) > MAX_STATES:
            raise InputError(
                f"{case} has more than {MAX_STATES:,} radial states within {max_operations} switch operations, "
                "which is the limit; lower --max-operations"
            )
    return np.concatenate(blocks)


class Configurations:
    """Adds a case's other radial states to its table of networks."""

    def __init__(self, session: Session, threads: int, progress: Progress | None, taken_names: Iterable[str]) -> None:
        self._session, self._threads, self._progress = session, threads, progress or (lambda *_: None)
        taken = {*taken_names, *session.scenario._network_names}
        self._unused = (name for number in itertools.count(1) if (name := f"C{number}") not in taken)
        self._names: dict[tuple[str, ...], dict[str, str]] = {}
        session.assumptions.append(ASSUMPTION)

    def extended(
        self, group: Group, closed: NDArray[np.bool_], suggested: pd.DataFrame, models: Callable[[Checked], str]
    ) -> tuple[pd.DataFrame, list[Checked]]:
        """The table with a row for every state and their `loss_rank`, and the states that were confirmed."""
        feeder = group.feeder
        normal = np.array([switch.closed for switch in feeder.switches], bool)
        opened = _lists(feeder, ~closed)
        new = ~pd.Series(opened, dtype=object).isin(set(suggested["open_switches"])).to_numpy()
        closed, opened = closed[new], list(itertools.compress(opened, new))
        others = self._screened(group, closed).assign(
            case=group.case,
            network=self._named(feeder, opened),
            recommended=False,
            open_switches=opened,
            possible_networks=0,
            feasible_possible_networks=0,
            switch_operations=(closed != normal).sum(axis=1),
            to_open=_lists(feeder, ~closed & normal),
            to_close=_lists(feeder, closed & ~normal),
            models="",
        )
        table = pd.concat([each for each in (suggested, others) if len(each)] or [suggested], ignore_index=True)
        table = table.reindex(columns=suggested.columns).astype({"rank": "Int64"})
        confirmed: dict[int, Checked] = {}
        for _ in range(_MOST_ROUNDS):
            rows = [row for row in _by_losses(table)[:CONFIRMED] if row >= len(suggested) and row not in confirmed]
            states = [_state(feeder, closed[row - len(suggested)]) for row in rows]
            verdicts = judge_networks(
                self._session, "Confirming the best", [group], [(group.case, each) for each in states]
            )
            for row, state, verdict in zip(rows, states, verdicts, strict=True):
                checked = confirmed[row] = Checked(Candidate(str(table.at[row, "network"]), state, (), {}), verdict, ())
                for column, cell in (network_cells(group, checked) | {"models": models(checked)}).items():
                    table.at[row, column] = cell
        order = _by_losses(table)
        table.insert(4, "loss_rank", pd.Series(range(1, len(order) + 1), index=order, dtype="Int64"))
        return table, list(confirmed.values())

    def _screened(self, group: Group, closed: NDArray[np.bool_]) -> pd.DataFrame:
        from orchestrator.studies.screening import Screen

        screen, tables = Screen(group.feeder, self._session.rules), []
        load_kw = sum(load.kw for load in group.feeder.loads)
        for start in range(0, len(closed) or 1, _STATES_AT_ONCE):
            found = screen.run_arrays(closed[start : start + _STATES_AT_ONCE], threads=self._threads)
            places = list(zip(found.code.tolist(), found.worst.tolist(), strict=True))
            reasons = {place: _reason(screen, *place) for place in set(places)}
            lost_kw = np.round(load_kw - found.served_kw, 6)
            names = ("feasible", "v_min_pu", "v_max_pu", "loading_max_pct", "losses_kw", "served_kw")
            columns: dict[str, Any] = {name: getattr(found, name) for name in names}
            columns |= {
                "verdict": found.code,
                "reason": [reasons[place] for place in places],
                "verified_by": np.where(found.converged | (found.code == "not_converged"), "native", ""),
                "grid_forming": list(_joined([der.name for der in group.feeder.ders], found.formers)),
                "kw_lost": lost_kw,
                "critical_kw_lost": np.where(lost_kw == 0, 0, np.nan),
            }
            tables.append(pd.DataFrame(columns))
            self._progress(f"Screening {group.case}", start + len(found.code), len(closed))
        return pd.concat(tables, ignore_index=True)

    def _named(self, feeder: Feeder, opened: Sequence[str]) -> list[str]:
        """A state keeps its name in every case that has the same switches."""
        switches = tuple(switch.name for switch in feeder.switches)
        names = self._names.setdefault(switches, {})
        for name, given in self._session.scenario._network_names.items():
            if given <= set(switches):
                names.setdefault(name_list(feeder.in_switch_order(given)), name)
        return [names.get(each) or names.setdefault(each, next(self._unused)) for each in opened]


def with_counts(cases: pd.DataFrame, networks: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The cases' table, counting every state, and naming the least lossy one that the study's engines passed."""
    tables = [networks[case] for case in cases["case"]]
    confirmed = [
        table[table["feasible"].astype(bool) & (table["models"] != "")].sort_values("loss_rank") for table in tables
    ]
    return cases.assign(
        networks=[len(table) for table in tables],
        feasible_networks=[int(table["feasible"].sum()) for table in tables],
        least_losses=[next(iter(table["network"]), None) for table in confirmed],
    )


def _by_losses(table: pd.DataFrame) -> list[int]:
    feasible = table.loc[table["feasible"].astype(bool), ["kw_lost", "losses_kw", "switch_operations"]]
    return list(feasible.astype(float).round(6).sort_values(list(feasible.columns), kind="stable").index)


def _state(feeder: Feeder, closed: NDArray[np.bool_]) -> State:
    return State(open_switches=frozenset(switch.name for switch in itertools.compress(feeder.switches, ~closed)))


def _reason(screen: Screen, code: str, worst: int) -> str:
    if code == "feasible":
        return ""
    if code in _SENTENCES:
        return f"{code}: {_SENTENCES[code]}"
    worst_code, key, phase = screen.place(worst)
    place = f"{key} phase {phase}" if phase else key
    return f"{code}: worst at {place}" if worst_code == code else f"{code}: and {worst_code}, worst at {place}"


def _lists(feeder: Feeder, chosen: NDArray[np.bool_]) -> list[str]:
    """For each row, what `tables.switch_list` gives for its chosen switches."""
    column = {switch.name: number for number, switch in enumerate(feeder.switches)}
    names = feeder.in_switch_order(column)
    return list(_joined(names, chosen[:, [column[name] for name in names]]))


def _joined(names: Sequence[str], chosen: NDArray[np.bool_]) -> Iterator[str]:
    cells = iter(np.array([name_list([name]) for name in names], object)[np.nonzero(chosen)[1]].tolist())
    return (" ".join(itertools.islice(cells, count)) for count in chosen.sum(axis=1).tolist())
