"""The deterministic solver: a process's ODE, its Jacobian, and time stepping."""
