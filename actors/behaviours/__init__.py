"""Strategies in which each robot decides for itself."""
