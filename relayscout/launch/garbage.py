"""Python's garbage collector at start-up. Importing makes many objects and no garbage, so it need not look at them."""

import gc


def hold_collection() -> None:
    gc.disable()


def resume_collection() -> None:
    """What has been made so far is never looked at again."""
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
