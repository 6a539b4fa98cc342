"""The exact planners: branch and cut on vertex variables, over OR-Tools' simplex."""
