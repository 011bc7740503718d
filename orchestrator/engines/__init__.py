"""Power-flow engines behind one protocol."""

DEFAULT_TIMEOUT_S = 120.0  # for one solve
