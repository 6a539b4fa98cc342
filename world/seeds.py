"""Random streams: one for each purpose, so that a draw in one never shifts another."""

import hashlib


def derive(seed: int, *purpose: object) -> int:
    """The seed of the stream that serves `purpose`."""
    return int.from_bytes(hashlib.blake2b(repr((seed, *purpose)).encode(), digest_size=8).digest())
