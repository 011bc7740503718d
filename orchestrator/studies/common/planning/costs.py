"""What assets cost in a year."""

from __future__ import annotations

import pandas as pd

from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.scenario.sections import Asset


def annuity(capital: float, life_years: float, discount_rate: float) -> float:
    if discount_rate == 0:
        return capital / life_years
    return float(capital * discount_rate / (1 - (1 + discount_rate) ** -life_years))


def yearly_cost(scenario: ResolvedScenario, asset: Asset, *location: str) -> float:
    return _annuity_of(scenario, asset, *location) + asset.upkeep


def _annuity_of(scenario: ResolvedScenario, asset: Asset, *location: str) -> float:
    if asset.annuity is not None:
        return asset.annuity
    if not asset.life_years and asset.capital:
        raise scenario.error(f"{location[-1]} needs life_years or an annuity, to give its cost per year", *location)
    return annuity(asset.capital, asset.life_years or 1, scenario.spec.costs.discount_rate)


def catalogue(scenario: ResolvedScenario, assets: tuple[str, ...]) -> pd.DataFrame:
    """A row for each of these assets that has a cost."""
    costs, rows = scenario.spec.costs, []
    for name in assets:
        asset: Asset | None = getattr(costs, name)
        if asset is None:
            continue
        yearly = _annuity_of(scenario, asset, "costs", name)
        rows.append((name, asset.capital, asset.life_years, yearly, asset.upkeep, yearly + asset.upkeep))
    table = pd.DataFrame(rows, columns=["asset", "capital", "life_years", "annuity", "upkeep", "annual_cost"])
    return table.astype({"life_years": float})
