"""Compiling the kernels, once for each version of their source."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from retortline.scheduling.dispatch.kernels import gathering, starting, timing

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_directory() -> Path:
    # Numba notices a change only in the file of the function that it loads, not in the files
    # of those that it calls. A directory for each digest of all the sources closes that gap.
    sources = b"".join(
        path.read_bytes() for path in sorted(Path(__file__).parents[3].glob("**/kernels/*.py"))
    )
    digest = hashlib.sha256(sources).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    directory = Path(home, "retortline", digest)
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="retortline-"))
    return directory


CACHE = _cache_directory()

# Kernels allocate nothing, so they go without reference counting, which would cost more
# than their own work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_njit: Any = numba.njit  # Its annotations lack these options.


def kernel(function: Function) -> Function:
    """A function that only other compiled functions call."""
    compiler = _njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    return cast(Function, compiler(function))


def entry(function: Function) -> Function:
    """A function that Python calls. It is cached on disk, and lets other threads run."""
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(CACHE)
    try:
        return cast(Function, _njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = theirs


def _admit_the_policy() -> None:
    """It is plain Python, and kernels may call it like one of their own."""
    admit: Any = register_jitable
    for module in (timing, gathering, starting):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                admit(forceinline=True, **_OPTIONS)(function)


_admit_the_policy()


def is_cached(module: str = "anneal") -> bool:
    return any(CACHE.glob(f"*/{module}.*.py{sys.version_info.major}{sys.version_info.minor}.nbi"))
