"""Running one mission: to its end in one call, or step by step from a test."""
