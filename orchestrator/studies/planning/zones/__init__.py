"""Zones with their own gas and PV, planned in two stages."""
