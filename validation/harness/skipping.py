"""External data that may not ship with fadeout, and skipping the scripts that need it."""

import os
from pathlib import Path


class Skipped(Exception):
    """The rest of a script cannot run here, for the reason given. That is neither a pass nor a miss."""


def public_data(name: str) -> Path:
    """A file or folder of the external data. If the variable names a folder that lacks it, that is a fault."""
    if not (folder := os.environ.get("FADEOUT_PUBLIC_DATA")):
        raise Skipped(f"set FADEOUT_PUBLIC_DATA to the folder that holds {name}")
    if not (path := Path(folder) / name).exists():
        raise FileNotFoundError(f"FADEOUT_PUBLIC_DATA is {folder}, which holds no {name}")
    return path
