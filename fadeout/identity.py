"""What tells one job from another, so that only the same job goes on from a checkpoint."""

from collections.abc import Sequence
from typing import Any

from patchmodel.scenario.scenario import Scenario


def described(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """Their part of a job's identity, under the names that a user knows."""
    identity: dict[str, Any] = {}
    for letter, scenario in zip(("", "B's "), scenarios, strict=False):
        for section, keys in scenario.to_dict().items():
            entries = keys.items() if isinstance(keys, dict) else [("", keys)]
            identity |= {f"{letter}{section}.{key}".rstrip("."): value for key, value in entries}
            if section == "flows":
                identity[f"{letter}order of the flows"] = list(keys)
        identity |= {f"{letter}content of {name}": digest for name, digest in scenario.provenance.hashes}
        identity.pop(f"{letter}title", None)
    return identity
