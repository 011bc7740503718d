"""Scenarios: a feeder, the changes to try on it, and the question."""
