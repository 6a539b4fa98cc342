"""Where a team should next be linked to the base station, and what each robot should see before then."""
