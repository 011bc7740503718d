"""What a changed feeder is worth beside the one that stands. `compare` and the planners all ask here."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.hazards.estimates import margin_of_mean
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.feasibility import tolerating
from orchestrator.operations.islands import with_formers
from orchestrator.operations.limits import Rules
from orchestrator.operations.verdict import Verdict, judge
from orchestrator.scenario.sections import Changes
from orchestrator.studies.common.session import Session
from orchestrator.studies.common.value.bills import Bill, bill_of
from orchestrator.studies.common.value.customers import Toll
from orchestrator.studies.common.value.faults import DEFAULT_CONFIRMED, FaultYear, fault_year
from orchestrator.studies.common.value.storms import StormLoss, storm_losses
from orchestrator.topology.circuit import Circuit, energise

_COST = Toll._fields.index("cost")


@dataclass(frozen=True, kw_only=True, eq=False)
class Exposure:
    """All that one feeder loses."""

    feeder: Feeder
    faults: FaultYear
    storms: list[StormLoss]
    normal: Verdict  # on its normal state, under limits eased by what the base's already breaks

    @property
    def storm_toll(self) -> Toll:
        """In a year, of the storms whose frequency is known."""
        yearly = [each.per_year * np.array(each.mean) for each in self.storms if each.per_year]
        return Toll(*np.sum([np.zeros(len(Toll._fields)), *yearly], axis=0).tolist())

    @property
    def verdicts(self) -> Iterator[Verdict]:
        for played in (self.faults.played, *(each.played for each in self.storms)):
            yield from played.verdicts.values()


@dataclass(frozen=True, kw_only=True, eq=False)
class Worth:
    """Money is for a year, and is NaN where a price is missing."""

    bill: Bill
    before: Exposure
    after: Exposure

    @property
    def fault_benefit(self) -> float:
        return self._priced(self.before.faults.toll.cost - self.after.faults.toll.cost)

    @property
    def storm_benefit(self) -> float:
        return self._priced(self.before.storm_toll.cost - self.after.storm_toll.cost)

    @property
    def annual_benefit(self) -> float:
        return self.fault_benefit + self.storm_benefit

    @property
    def net_annual_benefit(self) -> float:
        return self.annual_benefit - self.bill.annual_cost

    @property
    def avoided_kwh(self) -> float:
        before, after = (each.faults.toll.ens_kwh + each.storm_toll.ens_kwh for each in (self.before, self.after))
        return before - after

    def cells(self) -> dict[str, Any]:
        """What every table says of it."""
        faults, has_storms = self.after.faults, any(each.per_year for each in self.after.storms)
        indices = faults.indices if faults.rates.rates else {}
        return {
            "capital_cost": self.bill.capital_cost,
            "annual_cost": self.bill.annual_cost,
            **{name: indices.get(name, math.nan) for name in ("saifi", "saidi_h", "ens_kwh")},
            "storm_ens_kwh": self.after.storm_toll.ens_kwh if has_storms else math.nan,
            "annual_benefit": self.annual_benefit,
            "net_annual_benefit": self.net_annual_benefit,
            "benefit_cost_ratio": self.annual_benefit / (self.bill.annual_cost or math.nan),
        }

    def _priced(self, money: float) -> float:
        """A feeder with neither rates nor a storm's frequency has no yearly loss to compare."""
        is_known = self.before.faults.rates.rates or any(each.per_year for each in self.before.storms)
        return round(money, 6) if is_known and not self.before.faults.customers.unpriced else math.nan


def storm_margin(first: Exposure, second: Exposure) -> float:
    """How far the difference of their yearly storm costs may be off, at 95%, for being found from draws."""
    pairs = ((a, b) for a, b in zip(first.storms, second.storms, strict=True) if a.per_year)
    return math.hypot(*((a.per_year or 0) * margin_of_mean(a.tolls[:, _COST] - b.tolls[:, _COST]) for a, b in pairs))


class Valuer:
    """Values feeders beside one base. Each takes a year of faults and all the storms, so value only a few."""

    def __init__(
        self, session: Session, base: Feeder, *, confirm: int = DEFAULT_CONFIRMED, samples: int | None = None
    ) -> None:
        """The simulators check `confirm` plans for faults, and as many for each storm."""
        self._session, self._confirm, self._samples = session, confirm, samples
        self._rules = replace(session.scenario.rules, service_overloads_fail=False)
        if (flow := session.panel.solve_reference(circuit := _normal(base))).solved:
            self._rules = tolerating(self._rules, Readings(circuit, flow))
        self.base = self._exposures({"": base}, confirm)[""]
        session.warnings += self.base.faults.customers.price_warnings()
        session.warnings += self.base.faults.rates.warnings()
        if not self.base.faults.rates.rates and not self.base.faults.rates.unrepaired:
            session.warnings.append(
                "ordinary faults are left out, as nothing has a failure rate; give reliability.rates"
            )
        session.warnings += [
            f"`{each.name}` has no per_year, so it adds nothing to a yearly benefit"
            for each in self.base.storms
            if not each.per_year
        ]

    @property
    def nothing(self) -> Worth:
        return Worth(bill=Bill(), before=self.base, after=self.base)

    def worths(
        self, feeders: Mapping[str, Feeder], changes: Mapping[str, Changes] | None = None, *, confirmed: bool = True
    ) -> dict[str, Worth]:
        """By name. `changes` are those that made each feeder, where known. Unless `confirmed`, no plan is checked."""
        scenario, base = self._session.scenario, self.base
        bills = {
            name: bill_of(scenario, base.feeder, feeder, (changes or {}).get(name), name)
            for name, feeder in feeders.items()
        }
        found = {}
        for name, after in self._exposures(feeders, self._confirm * confirmed).items():
            found[name] = Worth(bill=bills[name], before=base, after=after)
            known = base.faults.rates.unrated
            for kind, names in after.faults.rates.unrated.items() if base.faults.rates.rates else ():
                if kind != "switch" and len(names) > len(known.get(kind, ())):
                    self._session.warnings.append(
                        f"what {name} builds of the class `{kind}` has no failure rate, so it never fails and its "
                        f"benefit is too high; give reliability.rates.{kind}"
                    )
        return found

    def _exposures(self, feeders: Mapping[str, Feeder], confirm: int) -> dict[str, Exposure]:
        session = self._session
        normal = session.runner.map("Solving normal states", _judged, self._rules, list(feeders.values()))
        session.note(normal)
        return {
            name: Exposure(
                feeder=feeder,
                faults=fault_year(session, feeder, confirm),
                storms=storm_losses(session, feeder, confirm, self._samples),
                normal=verdict,
            )
            for (name, feeder), verdict in zip(feeders.items(), normal, strict=True)
        }


def _normal(feeder: Feeder) -> Circuit:
    return energise(feeder, with_formers(feeder, State.switched(feeder)))


def _judged(panel: Panel, rules: Rules, feeder: Feeder) -> Verdict:
    return judge(panel, _normal(feeder), rules, keep_models=False)
