"""The decorator for compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from relayscout.world import compiling

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class _CompileListener(event.Listener):
    def on_start(self, event: object) -> None:
        for callback in compiling.callbacks:
            callback()

    def on_end(self, event: object) -> None:
        pass


event.register("numba:compile", _CompileListener())


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    A kernel checks no array bounds and allocates nothing: its caller does both. That lets it go without reference
    counts, so it compiles and runs faster.
    """
    return cast(Function, numba.njit(**_OPTIONS)(function))
