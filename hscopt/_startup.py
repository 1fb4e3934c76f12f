"""Loading the numerical libraries, which is a large part of a short command."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_only_libraries_yet = False


def own_process() -> None:
    """Tune a process that is ours alone. A user's own program is left as it is."""
    global _only_libraries_yet
    # The matrices are too small for threads to pay, and --jobs runs a process a core.
    for variable, value in ONE_THREAD.items():
        os.environ.setdefault(variable, value)
    # At its usual pace the collector spends a tenth of a short command on objects that are still in use.
    gc.set_threshold(200_000)
    _only_libraries_yet = True


@contextmanager
def loading() -> Iterator[None]:
    """Around an import that may bring in the libraries.

    In our own process the first such import comes before any code of the user's, and what it makes lasts to
    the end. So the collector need never look at it, not even at exit.
    """
    global _only_libraries_yet
    first, _only_libraries_yet = _only_libraries_yet, False
    if first:
        gc.disable()
    try:
        keep_scipy_lazy()
        yield
    finally:
        if first:
            gc.freeze()
            gc.enable()


def keep_scipy_lazy() -> None:
    """Stop Pyomo from importing `scipy.stats` along with SciPy, which now loads each part on first use."""
    if "scipy" not in sys.modules:
        deferred = import_module("pyomo.common.dependencies").scipy_available
        if hasattr(deferred, "_callback"):
            deferred._callback = None
