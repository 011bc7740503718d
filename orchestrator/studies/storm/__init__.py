"""What a storm costs in energy, and how the feeder recovers from it."""
