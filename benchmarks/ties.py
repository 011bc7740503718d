"""The tie planner against its targets.

python benchmarks/ties.py
"""

from measuring import run_feeder

if __name__ == "__main__":
    print(f"bw33, 96 ties by the two-point estimate: {run_feeder('plan', 'ties', 'bw33').seconds:.1f} s")
