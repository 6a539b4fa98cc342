"""Scout's planner. docs/scout.md has the method."""
