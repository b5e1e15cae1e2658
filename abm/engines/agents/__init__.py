"""The Mesa engine: one agent for each person. Start with `model.py` to learn the process."""

import multiprocessing

# Importing Mesa 3.3 forces the whole program's start method to "spawn". That is not ours to change.
_start_method = multiprocessing.get_start_method(allow_none=True)
import mesa  # noqa: E402, F401

multiprocessing.set_start_method(_start_method, force=True)
