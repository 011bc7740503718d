"""Scenario files: their schema, loading and profiles."""
