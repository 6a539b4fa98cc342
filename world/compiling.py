"""Who wants to know when a kernel starts to compile. It stands apart from `jit` so that signing up loads no numba."""

from collections.abc import Callable

callbacks: list[Callable[[], None]] = []
