"""The feeder and its states: immutable, per phase, and free of I/O."""
