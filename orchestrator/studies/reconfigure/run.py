"""`feeder reconfigure`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Unpack

from orchestrator.engines.native.engine import Native
from orchestrator.formats.tables.cells import name_list
from orchestrator.model.errors import InputError, listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.tap_bands import band_warnings
from orchestrator.scenario.scenario import PathLike, Scenario, resolve
from orchestrator.studies.common.session import RunOptions, Session, describing_options, running
from orchestrator.studies.reconfigure.choices import Choices
from orchestrator.studies.reconfigure.confirming import Answer, Confirming
from orchestrator.studies.reconfigure.loadings import Loadings
from orchestrator.studies.reconfigure.result import Details, ReconfigureResult
from orchestrator.studies.reconfigure.search import Ranking, ranking
from orchestrator.studies.reconfigure.setting_up import choices_of, eased_rules
from orchestrator.studies.reconfigure.tables import Tables
from orchestrator.topology.circuit import energise
from orchestrator.topology.radial import count_text

_HOURS_A_YEAR = 8760
_ASSUMPTION = (
    "Losses are those of every line, transformer and regulator, with the controls acting. Fuses and the loops of the "
    "normal state stay as they are. Protection settings are not checked, nor is what the change does to reliability."
)


@describing_options
def reconfigure(
    scenario: Scenario | Feeder | PathLike,
    *,
    case: str | None = None,
    max_operations: int | None = None,
    rated: bool = False,
    seed: int | None = None,
    **options: Unpack[RunOptions],
) -> ReconfigureResult:
    """Find the radial state with the least losses within the limits, and the switching order that reaches it.

    Args:
        scenario: A `Scenario` or `Feeder`, the path of a scenario or model, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        max_operations: The most switches that may move; moving one open point takes two.
        rated: Use rated load, though the scenario has profiles.
        seed: Of the search; the scenario's unless given.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `configurations`, `present`, `steps`, `interruptions` and `agreement`.
    """
    resolved = resolve(scenario, or_model=True)
    case, seed = resolved.case_named(case), resolved.spec.seed if seed is None else seed
    for name, given in (("max_operations", max_operations), ("the seed", seed)):
        if given is not None and given < 0:
            raise InputError(f"{name} must be 0 or more, not {given}")
    with running(resolved, options) as session:
        choices = choices_of(session, case, max_operations)
        loadings = Loadings.of(choices.feeder, None if rated else resolved.profiles)
        eased, broken = eased_rules(session, choices, loadings)
        if resolved.spec.limits.judge == "no_worse":
            choices = replace(choices, rules=eased)
        found = ranking(session.runner, choices, loadings, seed)
        answer = Confirming(session, choices, loadings, eased).answer(found)
    _explain(session, choices, answer, broken)
    _draw(session, choices.feeder, loadings, answer)
    tables = Tables(choices, loadings, answer)
    record = session.record(_details(session, case, choices, loadings, found, answer))
    record["engines"] = {**record["engines"], "native": Native().version()}
    verdict = answer.recommended.verdict if answer.recommended else None
    return ReconfigureResult(
        configurations=tables.configurations(),
        present=tables.present(),
        steps=tables.steps(),
        interruptions=tables.interruptions(),
        agreement=tables.agreement(),
        seed=seed,
        _files={f"models/{name}": text for name, text in verdict.models().items()} if verdict else {},
        **record,
    )


def _details(
    session: Session, case: str, choices: Choices, loadings: Loadings, found: Ranking, answer: Answer
) -> Details:
    spec, profiles, best, order = session.scenario.spec, session.scenario.profiles, answer.recommended, answer.order
    saved_kw = answer.present.losses_kw(loadings) - best.losses_kw(loadings) if best else math.nan
    saved_kwh, price = None if math.isnan(saved_kw) else saved_kw * _HOURS_A_YEAR, spec.costs.losses_kwh
    rejections = [
        each.verdict.reason
        for each in answer.ranked
        if each.verdict and not each.feasible and not each.solved.configuration.fails
        if not best or each.solved.configuration < best.solved.configuration
    ]
    before_kw = answer.present.solved.flows["losses_kw"].item(order.row) if order else math.nan
    return Details(
        case=case,
        max_operations=choices.max_operations,
        radial_states=count_text(choices.radial.count()),
        states_solved=found.exhausted,
        proven_optimal=bool(best and found.exhausted and not rejections),
        rejections=rejections,
        saved_kw=None if saved_kwh is None else saved_kw,
        saved_kwh_a_year=saved_kwh,
        saved_money_a_year=None if saved_kwh is None or price is None else saved_kwh * price,
        currency=spec.costs.currency or "",
        profile_hours=len(profiles.hours) if profiles and loadings.hour[0] is not None else None,
        checked_hours=sorted(
            hour for row in (best.verdicts if best else ()) if (hour := loadings.hour[row]) is not None
        ),
        switching_hour=loadings.hour[order.row] if order else None,
        losses_before_kw=None if math.isnan(before_kw) else before_kw,
        absolute_limits=spec.limits.judge == "absolute",
        brief_loops=spec.restoration.brief_loops,
    )


def _explain(session: Session, choices: Choices, answer: Answer, broken: list[str]) -> None:
    session.assumptions.append(_ASSUMPTION)
    best, feeder = answer.recommended, choices.feeder
    if broken and answer.present.feasible:
        session.warnings.append(
            f"the present state already breaks a limit ({'; '.join(broken)}); others fail only where they make it worse"
        )
    if not best or not best.verdict:
        return
    if still := {each.code: each.sentence for verdict in best.verdicts.values() for each in verdict.tolerated}:
        cure = "; to require a cure, set limits.judge to absolute" * bool(choices.rules.tolerated)
        session.warnings.append(
            "these limits stay broken, as they are now or where no switching cures them: "
            f"{'; '.join(still.values())}{cure}"
        )
    session.warnings += band_warnings(best.verdict.reversing_taps, True, "recommended state")
    before, after = (energise(feeder, State(open_switches=each)) for each in (feeder.open_switches, best.open_switches))
    if locked := [name for name in after.locked if name not in before.locked]:
        session.warnings.append(f"regulator {listing(locked)} is then fed backwards, and must be locked at neutral")
    if answer.order and answer.order.emergency:
        session.warnings.append("no order was found that keeps the normal limits, so the steps keep the emergency ones")


def _draw(session: Session, feeder: Feeder, loadings: Loadings, answer: Answer) -> None:
    names = {each: f"rank {rank}" for rank, each in enumerate(answer.ranked, 1)} | {answer.present: "present"}
    for each, name in names.items():
        if verdict := each.verdict:
            caption = "Recommended. " * (each is answer.recommended) + f"Losses of {each.losses_kw(loadings):,.2f} kW"
            session.map.add("Configurations", name, feeder, verdict, caption if verdict.profile else "")
    if order := answer.order:
        for number, (step, verdict) in enumerate(zip(order.steps, order.verdicts, strict=True), 1):
            name = f"{number}. {step.operation.action} {name_list(step.operation.elements)}"
            session.map.add("Switching order", name, feeder, verdict, f"{verdict.served_kw:,.0f} kW served")
