"""The assumptions and warnings of a hardening plan."""

from __future__ import annotations

from collections.abc import Mapping

from orchestrator.model.errors import listing
from orchestrator.studies.common.planning.studied_case import ENERGY_ASSUMPTION, ZONE_ASSUMPTIONS, StudiedCase
from orchestrator.studies.common.session import Session
from orchestrator.studies.hardening import builds, estimate, sizing
from orchestrator.studies.hardening.methods import Method, PaperMethod
from orchestrator.studies.hardening.options import RECLOSER
from orchestrator.studies.hardening.shortlist import Valued

_KEYS_OF = {"paper": {"error", "search"}, "value": {"shortest_section_km", "reclosers_in_series"}}


def explain(session: Session, studied: StudiedCase, method: Method, written: Mapping[str, Valued]) -> None:
    costs, spec = studied.scenario.spec.costs, studied.scenario.spec.plan.hardening
    session.warnings += studied.warnings()
    session.warnings += [warning for each in written.values() for warning in each.warnings]
    if isinstance(method, PaperMethod):
        _of_the_paper(session, studied, method, written)
    else:
        session.assumptions.append(estimate.ASSUMPTION)
    if any(each.build.underground for each in written.values()):
        session.assumptions.append(builds.BURIED_ASSUMPTION)
    if any(each.build.fitted(RECLOSER) for each in written.values()):
        session.assumptions.append(builds.RECLOSER_ASSUMPTION.format(most=spec.reclosers_in_series))
    if spec.outside_ties:
        session.assumptions.append(builds.TIE_ASSUMPTION)
    if len(method.options.mixes) > 1:
        session.assumptions.append(sizing.ASSUMPTION.format(hours=spec.island_hours))
    elif costs.pv_kw and not costs.battery_kwh:
        session.warnings.append("no PV is built, as it needs a battery to form an island; give costs.battery_kwh")
    if spec.sweep.wind_m_s and studied.storm.known_probability:
        session.warnings.append("lines with a given failure_probability keep it at every wind of the sweep")
    other = "value" if spec.method == "paper" else "paper"
    if unused := sorted(_KEYS_OF[other] & spec.model_fields_set):
        session.warnings.append(f"plan.hardening has {listing(unused)}, which only `method: {other}` uses")


def _of_the_paper(session: Session, studied: StudiedCase, method: PaperMethod, written: Mapping[str, Valued]) -> None:
    spec = studied.scenario.spec.plan.hardening
    session.assumptions += [*ZONE_ASSUMPTIONS, ENERGY_ASSUMPTION]
    if method.error > spec.error:
        session.warnings.append(f"the front could be proven to {method.error:.2%} only, not the {spec.error:.2%} asked")
    if studied.scenario.spec.costs.recloser:
        session.warnings.append("the paper's method builds no reclosers; plan.hardening.method: value does")
    for name, each in written.items():
        if (hours := method.problem.longest_island_h(each.point.plan)) > spec.island_hours:
            session.warnings.append(
                f"in {name} a battery's zone waits {hours:.0f} h for the grid on average, but is sized for "
                f"{spec.island_hours} h, so the closed form's ens_kwh is too low; raise plan.hardening.island_hours"
            )
