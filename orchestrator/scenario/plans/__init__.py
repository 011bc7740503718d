"""The sections under `plan`: one for each planner."""
