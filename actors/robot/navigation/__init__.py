"""The navigation stack, in Nav2's three parts: `planner`, `follower` and `recovery`, with `navigator` over them.

Positions are in the grid's frame. Only the map needs numpy, and it is imported when a route is first planned.
"""
