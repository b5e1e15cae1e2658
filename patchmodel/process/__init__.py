"""The stochastic jump process on compartment counts: all that an engine or solver sees."""
