"""The exceptions of sessions and meshes."""


class SessionError(Exception):
    """The session could not start or go on. The message says why."""


class MessageStorm(RuntimeError):
    """A user's code sends messages without end."""
