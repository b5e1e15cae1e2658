"""Gillespie's direct method on counts, compiled: one event loop for all scenarios, and generated code for the rates."""
