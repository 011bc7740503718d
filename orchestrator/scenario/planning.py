"""The sections of a scenario that describe storms and investments."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orchestrator.scenario.sections import Construction, Name, NotNegative, Positive, Probability, Section, Tie

MOST_SAMPLES = 1_000_000

Count = Annotated[int, Field(ge=1)]
Samples = Annotated[int, Field(ge=2, le=MOST_SAMPLES)]
Seed = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(gt=0, le=1)]


class CurvePoint(Section):
    m_s: NotNegative
    probability: Probability


class CurveSpec(Section):
    """The chance of failure at a speed: linear, lognormal or tabulated."""

    from_m_s: NotNegative | None = None
    """With to_m_s, a straight line from 0 to 1."""
    to_m_s: Positive | None = None
    median_m_s: Positive | None = None
    """With beta, a lognormal curve."""
    beta: Positive | None = None
    points: Annotated[list[CurvePoint], Field(min_length=1)] | None = None
    """Joined by straight lines; 0 below the first and level after the last."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"from_m_s", "to_m_s"}, {"median_m_s", "beta"}, {"points"}):
            raise ValueError("needs from_m_s and to_m_s, or median_m_s and beta, or points")
        if self.from_m_s is not None and self.to_m_s is not None and self.from_m_s >= self.to_m_s:
            raise ValueError("needs from_m_s under to_m_s")
        if any(a.m_s >= b.m_s or a.probability > b.probability for a, b in pairwise(self.points or [])):
            raise ValueError("needs points whose speeds rise and whose probabilities do not fall")
        return self


class FragilitySpec(Section):
    """A line survives if every part that has a curve does."""

    span: CurveSpec | None = None
    """One overhead span, in wind."""
    pole: CurveSpec | None = None
    """One pole, in wind."""
    conductor: CurveSpec | None = None
    """The conductor of a whole overhead line, in wind."""
    pole_flood: CurveSpec | None = None
    """One pole, in a flood."""
    cable_flood: CurveSpec | None = None
    """A whole underground line, in a flood."""


class RegionSpec(Section):
    wind_m_s: NotNegative | None = None
    """The storm's own unless given, like flood_m_s."""
    flood_m_s: NotNegative | None = None
    lines: list[Name] = []
    below: list[Name] = []
    """Buses; the region holds the lines that they feed, as far as another region's."""


class StormSpec(Section):
    wind_m_s: NotNegative = 0.0
    flood_m_s: NotNegative = 0.0
    regions: dict[Name, RegionSpec] = {}
    fragility: FragilitySpec = FragilitySpec()
    span_m: Positive = 60.0
    lines: Name | None = None
    """A table with the column line, and any of region, poles and failure_probability."""
    repair_h_per_km: Positive = 5.0
    crews: Count | None = None
    """If given, storms are also played out with this many repair crews and the restoration search."""
    samples: Samples = 1000
    tail: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """CVaR is the mean of the storms that are worse than this share of them."""
    per_year: Positive | None = None


class Asset(Section):
    capital: NotNegative
    life_years: Positive | None = None
    annuity: NotNegative | None = None
    """Per year, instead of the one that capital, life_years and the discount rate give."""
    upkeep: NotNegative = 0.0
    """Per year."""


class Costs(Section):
    """In any one currency. What has no cost is not built."""

    currency: Name | None = None
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.075
    switch: Asset | None = None
    underground_km: Asset | None = None
    tie_km: Asset | None = None
    pv_kw: Asset | None = None
    battery_kwh: Asset | None = None
    battery_kw: Asset | None = None
    """The inverter, if battery_kwh leaves it out."""
    gas_kw: Asset | None = None
    lost_load_kwh: NotNegative | None = None
    losses_kwh: NotNegative | None = None


class Search(Section):
    """The size of an NSGA-II run."""

    population: Annotated[int, Field(ge=8, le=10_000)] = 100
    generations: Count = 100


class Satisfaction(Section):
    """How near its best each objective should be: 1 is the best in the Pareto set, and 0 the worst."""

    nrc: Probability = 1.0
    nrs: Probability = 1.0
    nra: Probability = 1.0
    nrl: Probability = 1.0


class TiesSpec(Section):
    damage: Annotated[list[Name], Field(min_length=1)]
    """What fails: buses, lines, transformers or regulators."""
    candidates: list[Tie] = []
    """Without these, every pair of a live and a cut-off bus whose voltage and phases match."""
    from_buses: list[Name] = []
    """The live buses to consider; all unless given."""
    to_buses: list[Name] = []
    """The cut-off buses to consider; all unless given."""
    max_length_km: Positive | None = None
    """In a straight line, by the buses' coordinates."""
    construction: Construction = Construction()
    """Of generated ties; that of the line that feeds the live bus unless given."""
    count: Annotated[int, Field(ge=1, le=10)] = 1
    """The most ties in a plan."""
    accept_shedding: bool = True
    """Whether a plan is feasible if it holds only after some load is shed."""
    load_deviation: Probability = 0.1
    """Each load's standard deviation, as a share of its mean."""
    method: Literal["two_point", "monte_carlo"] = "two_point"
    samples: Samples = 1000
    satisfaction: Satisfaction = Satisfaction()
    norm: Annotated[float, Field(ge=1, le=100)] = 2.0
    search: Search = Search(population=40, generations=25)


class OutsideTie(Section):
    """A tie to a neighbouring feeder that the storm spares."""

    bus: Name
    length_km: NotNegative
    kw: Positive
    """What the neighbour can give."""


class Sweep(Section):
    wind_m_s: list[Positive] = []
    """In place of the storm's own; every region's changes in proportion."""
    repair_h_per_km: list[Positive] = []


class HardeningSpec(Section):
    switches: list[Name] | None = None
    """The lines that may get a remote switch; all unless given."""
    underground: list[Name] | None = None
    """The lines that may go underground; all unless given."""
    outside_ties: list[OutsideTie] = []
    der_shares: Annotated[list[Share], Field(max_length=20)] = [0.25, 0.5, 0.75, 1.0]
    """The shares of an island's energy for which PV and a battery may be sized."""
    island_hours: Annotated[int, Field(ge=1, le=336)] = 24
    """The outage for which they are sized."""
    battery_efficiency: Share = 0.9
    """Round trip."""
    budgets: list[NotNegative] = []
    """Per year."""
    error: Annotated[float, Field(gt=0, lt=1)] = 0.002
    """Where the exact front is too large: how far it may be thinned, as a share of each axis."""
    search: Search = Search()
    sweep: Sweep = Sweep()


class ZonesSpec(Section):
    budgets: Annotated[list[NotNegative], Field(min_length=1)]
    """Capital."""
    switches: list[Name] | None = None
    """The lines that may get a switch; all unless given."""
    gas_sites: list[Name] = []
    pv_sites: list[Name] = []
    step_kw: Positive = 100.0
    site_kw: Positive = 1000.0
    """The most of each kind at one site."""
    start_hour: Annotated[int, Field(ge=0)] = 0
    """How many hours into the profiles the storm comes."""
    hours: Annotated[int, Field(ge=1, le=336)] = 24
    gas_output: Probability = 1.0
    """On the grid, as a share of what a unit can give; 0 is standby."""
    altitude_m: Annotated[float, Field(ge=-500, le=5000)] = 0.0
    temperature_c: Annotated[float, Field(ge=-60, le=60)] = 15.0
    fault_rating_ka: Positive | None = None
    fault_rise_pct: NotNegative | None = None
    gas_reactance_pu: Positive = 0.2
    """Subtransient."""
    inverter_fault_pu: Positive = 1.2
    """An inverter's fault current over its rated current."""

    @property
    def most_steps(self) -> int:
        return int(self.site_kw / self.step_kw + 1e-9)


class Plans(Section):
    ties: TiesSpec | None = None
    hardening: HardeningSpec = HardeningSpec()
    zones: ZonesSpec | None = None


class PlanningSections(Section):
    """Top-level keys for `feeder storm` and `feeder plan`."""

    storm: StormSpec | None = None
    costs: Costs = Costs()
    plan: Plans = Plans()
    seed: Seed = 0
    """Of every random draw."""
