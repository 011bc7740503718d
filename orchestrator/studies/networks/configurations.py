"""`feeder study --all-configurations`: the radial states that no path suggests."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from orchestrator.engines.controls import hunting_warnings, keys_of
from orchestrator.engines.panel import Panel
from orchestrator.formats.tables.cells import name_list
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.limits import Rules
from orchestrator.studies.common.candidates import Candidate, Group
from orchestrator.studies.common.network_checks import Checked, judge_networks
from orchestrator.studies.common.network_tables import network_cells
from orchestrator.studies.common.session import Session
from orchestrator.topology.graph import SiteGraph
from orchestrator.topology.radial import RadialStates, count_text

MAX_STATES = 2_000_000  # of one case
MAX_LISTED = 100_000  # the feasible by their losses, then those nearest to passing; this keeps memory flat
CONFIRMED = 10
_MOST_ROUNDS = 10
_BLOCKS_AT_ONCE = 24
_FIGURES = ("feasible", "v_min_pu", "v_max_pu", "loading_max_pct", "losses_kw", "served_kw")
_Columns = dict[str, NDArray[Any]]
ASSUMPTION = (
    "A radial state that no path suggests is screened in the native engine, with no load shed, and has no scores. "
    f"In each case the {CONFIRMED} feasible states with the least losses are then solved in the study's engines."
)


def radial_states(
    case: str, feeder: Feeder, stuck: frozenset[str], max_operations: int | None
) -> Iterator[NDArray[np.bool_]]:
    """Blocks of states, as their closed switches. They are counted first, and refused if they are too many."""
    radial = RadialStates(SiteGraph(feeder), feeder.open_switches, stuck)
    if max_operations is None and (count := radial.count()) > MAX_STATES:
        raise InputError(
            f"{case} has {count_text(count)} radial states, and the limit is {MAX_STATES:,}; "
            "bound the switch operations from the normal state with --max-operations, such as 4"
        )
    if max_operations is not None and radial.exceed(MAX_STATES, max_operations):
        raise InputError(
            f"{case} has more radial states within {max_operations} switch operations than the limit of "
            f"{MAX_STATES:,}; lower --max-operations"
        )
    return radial.closed(max_operations)


@dataclass(frozen=True)
class Widened:
    """A case with all its radial states."""

    networks: pd.DataFrame
    confirmed: dict[int, Checked]  # by row
    totals: dict[str, Any]  # for the table of cases; they count the states that are not listed too


class Configurations:
    """Adds a case's other radial states to its table of networks."""

    def __init__(self, session: Session, taken_names: Iterable[str]) -> None:
        self._session = session
        taken = {*taken_names, *session.scenario.network_names}
        self._unused = (name for number in itertools.count(1) if (name := f"C{number}") not in taken)
        self._names: dict[tuple[str, ...], dict[str, str]] = {}
        session.assumptions.append(ASSUMPTION)

    def widened(
        self,
        group: Group,
        states: Iterator[NDArray[np.bool_]],
        suggested: pd.DataFrame,
        models: Callable[[Checked], str],
    ) -> Widened:
        found, unlisted, unlisted_feasible = self._screened(group, states)
        closed = np.unpackbits(found["closed"], axis=1, count=len(group.feeder.switches)).view(bool)
        tables = [each for each in (suggested, self._rows(group, closed, found)) if len(each)]
        table = pd.concat(tables or [suggested], ignore_index=True).reindex(columns=suggested.columns)
        confirmed: dict[int, Checked] = {}
        for _ in range(_MOST_ROUNDS):  # confirming may fail a state, or change its losses, and so bring others forward
            rows = [row for row in _by_losses(table)[:CONFIRMED] if row >= len(suggested) and row not in confirmed]
            tasks = [(group.case, _state(group.feeder, closed[row - len(suggested)])) for row in rows]
            verdicts = judge_networks(self._session, "Confirming the best", [group], tasks)
            for row, (_, state), verdict in zip(rows, tasks, verdicts, strict=True):
                confirmed[row] = Checked(Candidate(str(table.at[row, "network"]), state, (), {}), verdict, ())
                for column, cell in (network_cells(group, confirmed[row]) | {"models": models(confirmed[row])}).items():
                    table.at[row, column] = cell
            if not rows:
                break
        order = _by_losses(table)
        table.insert(4, "loss_rank", pd.Series(range(1, len(order) + 1), index=order, dtype="Int64"))
        if unlisted:
            self._session.warnings.append(
                f"{group.case} has {len(table) + unlisted:,} radial states; networks.csv lists the best {len(table):,}"
            )
        best = next((row for row in order if row < len(suggested) or row in confirmed), None)
        totals = {
            "networks": len(table) + unlisted,
            "feasible_networks": len(order) + unlisted_feasible,
            "least_losses": None if best is None else table.at[best, "network"],
        }
        return Widened(table.astype({"rank": "Int64"}), confirmed, totals)

    def _screened(self, group: Group, states: Iterator[NDArray[np.bool_]]) -> tuple[_Columns, int, int]:
        """The best of the states that no path suggests, the number of the rest, and how many of those pass."""
        feeder, shared = group.feeder, (group.feeder, self._session.rules)
        candidates = [
            [switch.name not in each.state.open_switches for switch in feeder.switches] for each in group.candidates
        ]
        known = {np.packbits(np.array(closed, bool)).tobytes() for closed in candidates}
        # Screening one state here compiles the engine once, not once in each worker.
        normal = np.packbits(np.array([[switch.closed for switch in feeder.switches]], bool), axis=1)
        kept = {name: column[:0] for name, column in _screen_block(self._session.panel, shared, normal).items()}
        unlisted = unlisted_feasible = 0
        blocks = (np.packbits(block, axis=1) for block in states)
        while wave := list(itertools.islice(blocks, _BLOCKS_AT_ONCE)):
            tasks = [block[np.array([row.tobytes() not in known for row in block], bool)] for block in wave]
            label = f"Screening {group.case}" + (
                f", from state {len(kept['code']) + unlisted:,}" if len(kept["code"]) else ""
            )
            answers = self._session.runner.map(label, _screen_block, shared, tasks)
            kept = {name: np.concatenate([each[name] for each in (kept, *answers)]) for name in kept}
            order = np.lexsort((kept["losses_kw"].round(6), kept["excess"].round(6), ~kept["feasible"]))
            unlisted += len(order[MAX_LISTED:])
            unlisted_feasible += int(kept["feasible"][order[MAX_LISTED:]].sum())
            kept = {name: column[np.sort(order[:MAX_LISTED])] for name, column in kept.items()}
        controls = keys_of((*feeder.regulators, *feeder.capacitors))
        self._session.warnings += hunting_warnings([controls[at] for at in np.flatnonzero(kept["hunting"].any(axis=0))])
        return kept, unlisted, unlisted_feasible

    def _rows(self, group: Group, closed: NDArray[np.bool_], found: _Columns) -> pd.DataFrame:
        from orchestrator.operations.screening import Screen

        feeder, screen = group.feeder, Screen(group.feeder, self._session.rules)
        normal = np.array([switch.closed for switch in feeder.switches], bool)
        opened, codes = _lists(feeder, ~closed), list(map(sys.intern, found["code"].astype(str).tolist()))
        places = list(zip(codes, found["worst"].tolist(), strict=True))
        reasons = {place: screen.reason(*place) for place in set(places)}
        lost_kw = np.round(sum(load.kw for load in feeder.loads) - found["served_kw"], 6)
        return pd.DataFrame({name: found[name] for name in _FIGURES}).assign(
            case=group.case,
            network=self._named(feeder, opened),
            recommended=False,
            open_switches=opened,
            possible_networks=0,
            feasible_possible_networks=0,
            verdict=codes,
            reason=[reasons[place] for place in places],
            verified_by=["" if code in ("not_radial", "lost_phase", "unfed_load") else "native" for code in codes],
            grid_forming=list(_joined([der.name for der in feeder.ders], found["formers"])),
            kw_lost=lost_kw,
            critical_kw_lost=np.where(lost_kw == 0, 0, np.nan),
            switch_operations=(closed != normal).sum(axis=1),
            to_open=_lists(feeder, ~closed & normal),
            to_close=_lists(feeder, closed & ~normal),
            loops=0,
            models="",
        )

    def _named(self, feeder: Feeder, opened: Sequence[str]) -> list[str]:
        """A state keeps its name in every case that has the same switches."""
        switches = tuple(switch.name for switch in feeder.switches)
        names = self._names.setdefault(switches, {})
        for name, given in self._session.scenario.network_names.items():
            if given <= set(switches):
                names.setdefault(name_list(feeder.in_switch_order(given)), name)
        return [names.get(each) or names.setdefault(each, next(self._unused)) for each in opened]


def _screen_block(panel: Panel, shared: tuple[Feeder, Rules], packed: NDArray[np.uint8]) -> _Columns:
    from orchestrator.operations.screening import Screen

    found = Screen(*shared).run_arrays(np.unpackbits(packed, axis=1, count=len(shared[0].switches)))
    columns = {name: np.array(getattr(found, name)) for name in (*_FIGURES, "excess", "worst", "formers")}
    return columns | {
        "closed": packed,
        "code": found.code.astype(bytes),
        "hunting": found.raw.hunting & found.converged[:, None],
    }


def _by_losses(table: pd.DataFrame) -> list[int]:
    feasible = table.loc[table["feasible"].astype(bool), ["kw_lost", "losses_kw", "switch_operations"]]
    return list(feasible.astype(float).round(6).sort_values(list(feasible.columns), kind="stable").index)


def _state(feeder: Feeder, closed: NDArray[np.bool_]) -> State:
    return State(open_switches=frozenset(switch.name for switch in itertools.compress(feeder.switches, ~closed)))


def _lists(feeder: Feeder, chosen: NDArray[np.bool_]) -> list[str]:
    """For each row, what `tables.switch_list` gives for its chosen switches."""
    column = {switch.name: number for number, switch in enumerate(feeder.switches)}
    names = feeder.in_switch_order(switch.name for switch in feeder.switches if not switch.part_of)
    return list(_joined(names, chosen[:, [column[name] for name in names]]))


def _joined(names: Sequence[str], chosen: NDArray[np.bool_]) -> Iterator[str]:
    cells = iter(np.array([name_list([name]) for name in names], object)[np.nonzero(chosen)[1]].tolist())
    return (" ".join(itertools.islice(cells, count)) for count in chosen.sum(axis=1).tolist())
