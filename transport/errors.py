"""The exception for a connection that cannot be made or kept."""


class SessionError(Exception):
    """The session could not start or go on. The message says why."""
