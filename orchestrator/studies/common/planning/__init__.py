"""What the storm study and the planners share."""
