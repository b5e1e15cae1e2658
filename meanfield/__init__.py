"""The limit of many people: a scenario's ODE or PDE, and what theory says of it."""
