"""Callbacks for when a kernel starts to compile. They stand apart from `jit`, so that adding one loads no numba."""

from collections.abc import Callable

callbacks: list[Callable[[], None]] = []
