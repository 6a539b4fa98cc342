"""What a user's code needs both on a robot and at the base station: waits, messages, points and a view of the map."""
