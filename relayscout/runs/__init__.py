"""Run folders: writing one, and reading it back."""
