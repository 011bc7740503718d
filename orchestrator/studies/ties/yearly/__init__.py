"""Ties that are worth the most over a year of faults and storms."""
