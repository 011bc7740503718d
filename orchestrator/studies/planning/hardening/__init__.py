"""Remote switches, undergrounding, outside ties, and PV with batteries, chosen together."""
