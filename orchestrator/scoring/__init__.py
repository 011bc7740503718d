"""Metrics, weights and indices: pure functions that know no engine."""
