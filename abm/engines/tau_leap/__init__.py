"""Tau-leaping with adaptive steps. Read `loop.py` first, and then `steps.py`."""
