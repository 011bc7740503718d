"""What a count of outages takes for granted where the model is silent."""

from __future__ import annotations

from orchestrator.model.errors import count_of, listing
from orchestrator.model.feeder import Feeder
from orchestrator.studies.common.session import Session

_LARGE_FOR_ONE_CUSTOMER_KW = 25.0
_SMALL_BUSES = 20  # a larger real feeder always has fuses


def name_gaps(session: Session, feeder: Feeder) -> None:
    scenario = session.scenario
    manual = scenario.restoration.manual | scenario.restoration.stuck
    standing = scenario.feeder().switches
    if plain := [each.name for each in standing if not each.device and not each.part_of and each.name not in manual]:
        session.assumptions.append(
            f"The model does not say what kind {count_of(len(plain), 'switch is', 'switches are')} "
            f"({listing(plain, 4)}). Such a switch is taken as remote, and clears no fault; `devices` corrects that."
        )
    protected = any(each.device and each.device.clears_faults for each in feeder.switches)
    if not protected and len(feeder.buses) > _SMALL_BUSES:
        session.warnings.append(
            "the model has no breaker, recloser or fuse on any line, so each fault there trips the source and "
            "interrupts everyone; if the real feeder has some, name them under `devices`, or the losses are too high"
        )
    if not (scenario.profiles or scenario.spec.reliability.load_factor):
        session.warnings.append(
            "energy is counted at the model's load; if that is the peak, give reliability.load_factor or profiles"
        )
    loads = [load for load in feeder.loads if load.kw > 0 and not load.part_of]
    if not any(load.customers for load in feeder.loads):
        session.warnings.append("no load has a customer, so there are no indices; give them under `loads`")
    elif all(load.customers <= 1 for load in loads):
        large = sum(load.kw > _LARGE_FOR_ONE_CUSTOMER_KW for load in loads)
        session.warnings.append(
            "no customer counts are given, so each load is taken as one customer"
            + (
                f", though {count_of(large, 'load')} of over {_LARGE_FOR_ONE_CUSTOMER_KW:g} kW may be many"
                * bool(large)
            )
            + "; give them under `loads`, or in the model"
        )
