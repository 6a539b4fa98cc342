"""SciPy's `linear_sum_assignment`, without the quarter of a second that importing all of `scipy.optimize` takes."""

import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np


def _load() -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """The function is an extension module of its own. If a SciPy keeps it elsewhere, it is imported as usual."""
    scipy = importlib.util.find_spec("scipy")
    folders = [str(Path(scipy.origin).with_name("optimize"))] if scipy and scipy.origin else []
    spec = importlib.machinery.PathFinder.find_spec("_lsap", folders)
    if spec and spec.loader and "scipy.optimize" not in sys.modules:
        try:
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            return module.linear_sum_assignment
        except (ImportError, AttributeError):
            pass
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment


linear_sum_assignment = _load()
