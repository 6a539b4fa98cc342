"""Missions as a PettingZoo environment, and trained policies as behaviours."""
