"""How a feeder is run: limits and verdicts, isolation, islands, shedding and the restoration search."""
