"""Stochastic epidemics in metapopulations, beside the ODE that is their large-population limit.

    scenario = fadeout.load("commuter", beta=0.03)
    ensemble = fadeout.simulate(scenario, runs=1000, seed=1)
    print(ensemble.verdict)

The names in `__all__` are the public interface; docs/api.md describes them.
"""

import re
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_HERE = Path(__file__).resolve().parent

# Names are imported on first use, so that `fadeout --help` does not wait for NumPy.
_IMPORTS = re.findall(r"^from (\S+) import (\w+) as", (_HERE / "__init__.pyi").read_text("utf-8"), re.MULTILINE)
_MODULES = {name: module for module, name in _IMPORTS}
__all__ = sorted(_MODULES.keys() - {"__version__"})


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'fadeout' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return list(_MODULES)


def _refuse_shadowing(*packages: str) -> None:
    """These are installed beside fadeout, so a user's abm.py that comes earlier on sys.path would take their place."""
    for name in packages:
        spec, ours = find_spec(name), _HERE.parent / name / "__init__.py"
        if spec is None or (spec.origin and Path(spec.origin).resolve() == ours.resolve()):
            continue
        found = next(iter(spec.submodule_search_locations or ()), spec.origin)
        cause = f"{found} shadows the package {name!r}, which is part of fadeout; rename it, or take it off sys.path"
        raise ImportError(cause, name=name, path=found)


_refuse_shadowing("abm", "meanfield", "patchmodel")
