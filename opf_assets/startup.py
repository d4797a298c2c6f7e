"""Starting quickly, in the processes that are wholly ours: the `opf` command and its children.

Libraries import much that we never call. None of this is done to a program that uses the Python API.
"""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy touches every name in NumPy, and so would load these.
_UNUSED_IN_NUMPY = ("f2py", "testing", "ma", "polynomial")

is_ours = False  # whether this process is one of those


def claim_process() -> None:
    global is_ours
    is_ours = True
    atexit.register(gc.freeze)  # the system frees all, so there is nothing to collect


@contextmanager
def importing() -> Iterator[None]:
    """Imports make many objects and no garbage, so the collector leaves those alone, now and later."""
    if not (is_ours and gc.isenabled()):
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def load_solvers() -> None:
    """Call it before SciPy is imported, and before any thread starts."""
    if "scipy" in sys.modules:
        return
    numpy = import_module("numpy")
    for name in _UNUSED_IN_NUMPY:
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = vars(numpy)[name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
    # SciPy is optional to cyipopt, which with it would load all of scipy.optimize.
    sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        with suppress(Exception):  # a solve that needs Ipopt says what is wrong with it
            import_module("cyipopt")
    finally:
        del sys.modules["scipy"]
