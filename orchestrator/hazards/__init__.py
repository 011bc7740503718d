"""Storms: what fails, and the energy that is then not supplied."""
