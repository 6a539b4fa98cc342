"""Studies: a grid of missions, its tables, statistics and figures."""
