"""The code that runs inside a worker, beside a simulator. It imports nothing heavy, so that workers start quickly."""

# OpenDSS is asked for 1e-9 first, which rounding in the voltage of a floating winding to ground can exceed.
LOOSER_TOLERANCES = (1e-7, 1e-6)
