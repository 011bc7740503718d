"""GridLAB-D models."""
