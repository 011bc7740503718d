"""`plan zones` on public feeders, from the scenario that `init` writes plus costs and a storm.

    FEEDER_CORPUS=... python benchmarks/zones.py [ckt5] [R2-12.47-2] [SMART-DS] [9500]

The prices and the storm are examples.
"""

import os
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measuring import run_feeder

MODELS = {
    "ckt5": "dss/ckt5/Master_ckt5.dss",
    "R2-12.47-2": "glm/taxonomy/R2-12.47-2.glm",
    "SMART-DS": "dss/SMART-DS/Master.dss",
    "9500": "dss/9500-Node/Master-unbal-initial-config.dss",
}
ADDED = """
storm: {wind_m_s: 42, repair_h_per_span: 6, crews: 2, per_year: 0.5, fragility: {pole: {median_m_s: 63, beta: 0.138}}}
costs:
  switch: {capital: 15000, life_years: 30, upkeep: 400}
  gas_kw: {capital: 900, life_years: 25, upkeep: 20}
  lost_load_kwh: 10
"""
SHOWN = ["capital_cost", "gas_kw", "critical_risk_kw", "risk_kw", "search_risk_kw", "net_annual_benefit"]

if __name__ == "__main__":
    for name in sys.argv[1:] or MODELS:
        with tempfile.TemporaryDirectory() as scratch:
            scenario, plans = Path(scratch, "init", "scenario.yaml"), Path(scratch, "plans")
            run_feeder("init", Path(os.environ["FEEDER_CORPUS"], MODELS[name]), output=scenario.parent)
            scenario.write_text(scenario.read_text(encoding="utf-8") + ADDED, encoding="utf-8")
            run = run_feeder("plan", "zones", scenario, output=plans)
            print(f"{name}: {run.seconds:.0f} s, {run.all_processes_mb:,.0f} MB")
            print(pd.read_csv(plans / "zones.csv")[SHOWN].round(1).to_string(index=False))
