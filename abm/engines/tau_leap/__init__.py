"""The engine that takes many events at a time. Read `loop.py` first, and then `splitting.py`."""
