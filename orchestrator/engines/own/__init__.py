"""A user's own power flow as an engine. `docs/own-solver.md` gives the protocol."""
