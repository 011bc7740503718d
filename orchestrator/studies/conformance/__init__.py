"""`feeder conformance`: which features of a feeder an engine gets wrong."""
