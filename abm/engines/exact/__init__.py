"""The exact process on counts, compiled: one event loop for all scenarios, and generated code for the rates."""
