"""What the figures were measured on."""

import platform
from importlib.metadata import version
from importlib.util import find_spec

from llvmlite.binding import get_host_cpu_name

from abm.ensemble.workers import core_count

_PEERS = {"rebop": "rebop", "libroadrunner": "roadrunner"}  # each package's module


def lacking() -> list[str]:
    return [package for package, module in _PEERS.items() if not find_spec(module)]


def description() -> str:
    packages = ["numba", "mesa", *(package for package in _PEERS if package not in lacking())]
    return (
        f"Measured on {core_count()} cores ({platform.machine()}, {get_host_cpu_name()}) with {platform.system()}, "
        f"Python {platform.python_version()}, {', '.join(f'{name} {version(name)}' for name in packages)}."
    )
