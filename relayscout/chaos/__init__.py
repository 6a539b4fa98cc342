"""Searching for failures: by random fault schedules, or by a fault at every message in turn."""
