"""The feasible-network study: TRI, FNRI, and networks ranked for given contingencies."""
