"""Feeders to and from files."""
