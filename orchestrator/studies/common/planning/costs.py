"""What assets cost in a year."""

from __future__ import annotations

import pandas as pd

from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.scenario.sections import Asset


def annuity(capital: float, life_years: float, discount_rate: float) -> float:
    if discount_rate == 0:
        return capital / life_years
    return float(capital * discount_rate / (1 - (1 + discount_rate) ** -life_years))


def catalogue(scenario: ResolvedScenario, assets: tuple[str, ...]) -> pd.DataFrame:
    """A row for each of these assets that has a cost."""
    costs, rows = scenario.spec.costs, []
    for name in assets:
        asset: Asset | None = getattr(costs, name)
        if asset is None:
            continue
        if asset.annuity is not None:
            yearly = asset.annuity
        elif asset.life_years:
            yearly = annuity(asset.capital, asset.life_years, costs.discount_rate)
        else:
            raise scenario.error(f"{name} needs life_years or an annuity, to give its cost per year", "costs", name)
        rows.append((name, asset.capital, asset.life_years, yearly, asset.upkeep, yearly + asset.upkeep))
    table = pd.DataFrame(rows, columns=["asset", "capital", "life_years", "annuity", "upkeep", "annual_cost"])
    return table.astype({"life_years": float})
