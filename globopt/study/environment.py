"""The hardware and the versions that a run was timed with."""

import os
import platform
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, entry_points, version
from pathlib import Path

import globopt

_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "cvxpy", "pyscipopt")


@cache
def environment() -> dict[str, str]:
    """Describe this process's machine and packages, the plugins' among them."""
    found = {"processor": _processor(), "cores": str(os.cpu_count())}
    with suppress(AttributeError, ValueError, OSError):
        found["memory"] = f"{os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / 2**30:.0f} GiB"
    found |= {"system": platform.platform(), "python": platform.python_version(), "globopt": globopt.__version__}
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    packages = {entry.dist.name: entry.dist.version for entry in entry_points(group="globopt") if entry.dist}
    return found | {name: release for name, release in packages.items() if name != "globopt-bnb"}


def _processor() -> str:
    with suppress(OSError):
        if model := re.search(r"^model name\s*:\s*(.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return model[1]
    return platform.processor() or platform.machine()
