"""The planners and the storm study against their targets.

    python benchmarks/planning.py [synthetic74] [9500] [storms]

Times are of whole library calls, which start both simulators and confirm the answer, unless a line says otherwise.
Each is on the clock, with the CPU time of the calling process beside it. `9500` needs FEEDER_CORPUS.
"""

import json
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pymoo.indicators.hv import HV

import orchestrator as fo
from orchestrator.runs.result import stored_of
from orchestrator.scenario.scenario import resolve
from orchestrator.studies.common.planning.costs import catalogue
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.hardening.problem import ASSETS, Problem
from orchestrator.studies.hardening.search import PlanFront, bred, points_of, search

LARGE_SCENARIO = """\
format: 1
feeder: {model}
limits: {{judge: no_worse}}
storm: {{wind_m_s: 42, repair_h_per_km: 20, fragility: {{pole: {{median_m_s: 63, beta: 0.138}}}}}}
costs:
  switch: {{capital: 14520, life_years: 40, upkeep: 435}}
  underground_km: {{capital: 170751, life_years: 40, upkeep: 1772}}
"""


def timed(what, run, target="", repeats=1):
    """The answer, and the CPU seconds of the quickest run."""
    times = []
    for _ in range(repeats):
        start, cpu_start = time.perf_counter(), time.process_time()
        answer = run()
        times.append((time.perf_counter() - start, time.process_time() - cpu_start))
    print(f"{what}: {min(times)[0]:.2f} s, CPU {min(times)[1]:.2f} s" + (f" (target {target})" if target else ""))
    return answer, min(times)[1]


def synthetic74():
    scenario = fo.load_scenario("synthetic74")
    timed(
        "synthetic74 front, native engine only",
        lambda: fo.plan_hardening(scenario, engine="native", workers=1),
        "2 s",
        3,
    )
    timed("synthetic74 front, four plans confirmed", lambda: fo.plan_hardening(scenario, workers=1), repeats=3)


def large():
    if not os.environ.get("FEEDER_CORPUS"):
        print("9500 nodes: skipped, as FEEDER_CORPUS is not set")
        return
    model = Path(os.environ["FEEDER_CORPUS"], "dss", "9500-Node", "Master-unbal-initial-config.dss").resolve()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "large.yaml")).write_text(LARGE_SCENARIO.format(model=json.dumps(str(model))))
        result, _ = timed("9500 nodes, import to confirmed knee", lambda: fo.plan_hardening(path, workers=1), "120 s")
        scenario = fo.load_scenario(path)
    print(
        f"  {len(result.front):,} plans; without islands the front is within {stored_of(result).details['error']:.3%}"
    )
    costs = catalogue(resolve(scenario), ASSETS)
    problem = Problem.of(StudiedCase.of(scenario, None), dict(zip(costs["asset"], costs["annual_cost"], strict=True)))
    ours, seconds = timed("  the search alone", lambda: search(problem, resolve(scenario).spec.plan.hardening, 0))

    # The same NSGA-II without the exact front, from plans of every density between nothing and everything.
    densities = np.linspace(0, 1, 100)[:, None, None]
    first = (np.random.default_rng(0).random((100, *problem.highest.shape)) < densities) * problem.highest
    plain, deadline = PlanFront.among(first, points_of(problem, first)), time.process_time() + seconds
    for plans, points in bred(problem, first, 100, 0):
        plain = plain.joined(plans, points)
        if time.process_time() > deadline:
            break
    corner = ours.points.max(axis=0)
    volumes = [HV(ref_point=np.ones(2))(front.points / corner) for front in (ours, plain)]
    print(f"  hypervolume {volumes[0]:.4f} against plain NSGA-II's {volumes[1]:.4f} in that CPU time (target: more)")


def storms():
    result, _ = timed(
        "10,000 IEEE 123 storms with restoration", lambda: fo.storm("ieee123-storm", samples=10_000), "120 s"
    )
    print(f"  {len(result.restorations):,} distinct states")


if __name__ == "__main__":
    benchmarks = {"synthetic74": synthetic74, "9500": large, "storms": storms}
    for name in sys.argv[1:] or benchmarks:
        benchmarks[name]()
    peaks_mb = [resource.getrusage(who).ru_maxrss / 1024 for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    print(
        f"peak memory: {peaks_mb[0]:,.0f} MB, and {peaks_mb[1]:,.0f} MB in the largest worker (target under 2,000 MB)"
    )
