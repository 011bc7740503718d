"""How much of a valuation the simulators stand behind, as a result folder keeps it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from orchestrator.model.errors import count_of
from orchestrator.report.summary import checked_by, engines_behind

if TYPE_CHECKING:  # a summary must not wait for the native engine to import
    from orchestrator.studies.common.value.playing import Played


@dataclass(frozen=True, kw_only=True)
class Evidence:
    unlimited: bool
    plans: int  # that the native engine solved
    confirmed: int
    rejected: int
    unproven: int
    confirmed_share: float | None  # of the energy that the plans serve beyond isolating alone; None if there is none
    engines: list[str]
    largest_gap_pu: float | None

    @classmethod
    def of(cls, every: Iterable[tuple[float, Played]], unlimited: bool) -> Evidence:
        """Each comes with its weight: 1 for a year of faults, and its frequency for a storm."""
        pairs = list(every)
        stages = [stage for _, played in pairs for stage in played.stages.values() if stage.solved]
        verdicts = [verdict for _, played in pairs for verdict in played.verdicts.values()]
        gains = [
            (weight * kwh, key in played.verdicts and played.verdicts[key].feasible)
            for weight, played in pairs
            for key, kwh in played.gained_kwh.items()
        ]
        gained_kwh = sum(kwh for kwh, _ in gains)
        return cls(
            unlimited=unlimited,
            plans=len(stages),
            confirmed=sum(verdict.feasible for verdict in verdicts),
            rejected=sum(not verdict.feasible for verdict in verdicts),
            unproven=sum(not stage.proven_optimal for stage in stages),
            confirmed_share=sum(kwh for kwh, held in gains if held) / gained_kwh if gained_kwh else None,
            engines=engines_behind(" ".join(verdict.verified_by) for verdict in verdicts if verdict.feasible),
            largest_gap_pu=max((gap.max_pu for verdict in verdicts for gap in verdict.gaps), default=None),
        )

    def sentence(self) -> str:
        if self.unlimited:
            return "NOT checked by power flow: the scenario takes transfers as unlimited."
        if not self.plans:
            return "NOT checked by power flow: no fault leaves anything to switch, so the graph alone decides."
        if not self.confirmed or self.engines == ["native"]:
            return checked_by(["native"])
        checked = checked_by(self.engines, math.nan if self.largest_gap_pu is None else self.largest_gap_pu)
        if self.confirmed == self.plans:
            return f"{checked} That covers the power flow of every restoration plan, but not the failure rates."
        share = ""
        if self.confirmed_share is not None:
            share_pct = math.floor(100 * self.confirmed_share + 1e-9)
            share = f", which give {share_pct}% of the energy that transfers and islands save"
        rest = self.plans - self.confirmed - self.rejected
        return (
            f"{checked} That covers {self.confirmed:,} of {count_of(self.plans, 'restoration plan')}{share}."
            + f" Only the native engine solved the other {rest:,}." * bool(rest)
            + f" The simulators rejected {self.rejected:,}." * bool(self.rejected)
        )
