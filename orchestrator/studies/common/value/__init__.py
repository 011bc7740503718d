"""What a feeder's outages cost in a year, and what a change to it is worth."""
