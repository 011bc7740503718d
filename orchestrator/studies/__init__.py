"""One module or package for each question that a planner asks."""
