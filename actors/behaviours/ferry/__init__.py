"""Exploring past the end of the chain, with a bound on how long a finding may take to reach the base station."""
