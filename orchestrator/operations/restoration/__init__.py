"""Restoration after damage: the best end state, and the steps to it."""
