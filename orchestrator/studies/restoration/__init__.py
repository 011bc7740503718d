"""Restoration after damage: the best end state, the steps to it, and the ranking of outages."""
