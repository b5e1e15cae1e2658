"""The deterministic (mean-field) limit of a scenario, as an ODE or PDE, and its analysis."""
