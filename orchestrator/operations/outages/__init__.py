"""An outage in time: who is dark from the trip, through the switching and the fuel, to the last repair."""
