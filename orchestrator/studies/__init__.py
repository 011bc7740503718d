"""A package for each question on a scenario. None imports another; what they share is in `common`."""
