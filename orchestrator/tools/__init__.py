"""A package for each command on one model. None imports another; what they share is in `common`."""
