"""Thresholds and equilibria of the ODE: R0, endemic states, final size and waves."""
