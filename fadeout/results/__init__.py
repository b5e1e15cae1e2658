"""`simulate`, `solve` and `analyze`, their results, and the base classes of every result."""
