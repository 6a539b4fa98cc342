"""The settings of a mission, and the world that they describe."""

from relayscout.scenario.settings import Scenario

__all__ = ["Scenario"]  # pickles made by release 1 look for it here
