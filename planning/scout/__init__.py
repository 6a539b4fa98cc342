"""Scout's planner. docs/reference/scout.md has the method."""
