"""The tables of `feeder reconfigure`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from orchestrator.formats.tables.cells import name_list
from orchestrator.operations.tables import VERDICT_COLUMNS, agreement_table, switch_list, verdict_cells
from orchestrator.operations.verdict import Verdict
from orchestrator.studies.reconfigure.choices import Choices
from orchestrator.studies.reconfigure.confirming import Answer, Judged, Order
from orchestrator.studies.reconfigure.loadings import Loadings

_COLUMNS = ["open_switches", "losses_kw", *(each for each in VERDICT_COLUMNS if each != "losses_kw")]
_CHANGES = ["recommended", "saved_kw", "switch_operations", "to_open", "to_close"]
_STEP_COLUMNS = ["step", "action", "element", "purpose", "device", "manual", "customers_off", "kw_off"]
_STEP_COLUMNS += ["brief_loop", "may_stop", "open_switches", *VERDICT_COLUMNS]
_INTERRUPTION_COLUMNS = ["from_step", "to_step", "bus", "customers", "kw", "critical"]


class Tables:
    def __init__(self, choices: Choices, loadings: Loadings, answer: Answer) -> None:
        self._choices, self._feeder, self._loadings, self._answer = choices, choices.feeder, loadings, answer
        self._order = answer.order or Order([], [], [], 0, False)
        dead = choices.screen.run(
            [step.state for step in self._order.steps], controls=False, dead_loads=True
        ).dead_loads
        assert dead is not None
        self._off = dead & np.array([bool(load.kw or load.kvar) for load in self._feeder.loads], bool)

    def configurations(self) -> pd.DataFrame:
        answer, feeder, rows = self._answer, self._feeder, []
        for rank, each in enumerate(answer.ranked, 1):
            changes = {
                "rank": rank,
                "recommended": each is answer.recommended,
                "saved_kw": answer.present.losses_kw(self._loadings) - each.losses_kw(self._loadings),
                "switch_operations": each.solved.configuration.operations,
                "to_open": switch_list(feeder, each.open_switches - feeder.open_switches),
                "to_close": switch_list(feeder, feeder.open_switches - each.open_switches),
            }
            rows.append(self._cells(each) | changes)
        return pd.DataFrame(rows, columns=["rank", *_COLUMNS, *_CHANGES])

    def present(self) -> pd.DataFrame:
        return pd.DataFrame([self._cells(self._answer.present)], columns=_COLUMNS)

    def _cells(self, each: Judged) -> dict[str, Any]:
        """Under several loadings the figures are the native engine's, which alone has solved them all."""
        flows, verdict = each.solved.flows, each.verdict
        row = int(np.where(flows["feasible"][0], -1, flows["excess"][0]).argmax())
        code = flows["code"][0, row]
        cells: dict[str, Any] = {
            "verdict": code,
            "reason": self._at(row, self._choices.screen.reason(code, int(flows["worst"][0, row]))),
            "verified_by": "" if code in ("lost_phase", "unfed_load") else "native",
            "v_min_pu": flows["v_min_pu"].min(),
            "v_max_pu": flows["v_max_pu"].max(),
            "loading_max_pct": flows["loading_max_pct"].max(),
        }
        if verdict and len(self._loadings) == 1:
            cells = verdict_cells(verdict)
        elif verdict and verdict.feasible == each.feasible:
            row = min(each.verdicts, key=lambda row: each.verdicts[row].feasible)
            cells |= {
                "verdict": verdict.code,
                "reason": verdict.reason if each.unreachable else self._at(row, verdict.reason),
                "verified_by": min((" ".join(found.verified_by) for found in each.verdicts.values()), key=len),
                "engine_gap_pu": np.fmax.reduce([found.engine_gap_pu for found in each.verdicts.values()]),
            }
        return cells | {
            "open_switches": self._open(each.open_switches),
            "losses_kw": each.losses_kw(self._loadings),
            "feasible": each.feasible,
        }

    def _at(self, row: int, reason: str) -> str:
        hour = self._loadings.hour[row]
        return f"{reason}, in hour {hour}" if reason and hour is not None else reason

    def _open(self, names: frozenset[str]) -> str:
        return switch_list(self._feeder, names - {each.name for each in self._feeder.switches if each.part_of})

    def steps(self) -> pd.DataFrame:
        loads, order = self._feeder.loads, self._order
        rows = [
            verdict_cells(verdict)
            | step.operation._asdict()
            | {
                "step": number,
                "element": name_list(step.operation.elements),
                "customers_off": int(off @ np.array([load.customers for load in loads])),
                "kw_off": float(off @ np.array([load.kw for load in loads])),
                "brief_loop": step.looped,
                "may_stop": step.state in order.stops,
                "open_switches": self._open(step.state.open_switches),
            }
            for number, (step, verdict, off) in enumerate(zip(order.steps, order.verdicts, self._off, strict=True), 1)
        ]
        return pd.DataFrame(rows, columns=_STEP_COLUMNS)

    def interruptions(self) -> pd.DataFrame:
        """A row for each time that a bus is off: from the step that parts it to the one that feeds it again."""
        rows = []
        for load, off in zip(self._feeder.loads, self._off.T, strict=True):
            for first, last in (np.flatnonzero(np.diff(off, prepend=False, append=False)) + 1).reshape(-1, 2).tolist():
                rows.append((first, last, load.bus, load.customers, load.kw, load.bus in self._choices.rules.critical))
        by_bus = pd.DataFrame(rows, columns=_INTERRUPTION_COLUMNS).groupby(["from_step", "to_step", "bus"], sort=False)
        table = by_bus.agg({"customers": "sum", "kw": "sum", "critical": "any"}).reset_index()
        return table.sort_values("from_step", kind="stable", ignore_index=True)

    def agreement(self) -> pd.DataFrame:
        return agreement_table(self._solved(), ["state", "hour"])

    def _solved(self) -> Iterator[tuple[dict[str, str], Verdict]]:
        answer, hours = self._answer, ["" if hour is None else str(hour) for hour in self._loadings.hour]
        names = {each: f"rank {rank}" for rank, each in enumerate(answer.ranked, 1)} | {answer.present: "present"}
        for each, name in names.items():
            yield from (({"state": name, "hour": hours[row]}, verdict) for row, verdict in each.verdicts.items())
        for number, verdict in enumerate(self._order.verdicts, 1):
            yield {"state": f"step {number}", "hour": hours[self._order.row]}, verdict
