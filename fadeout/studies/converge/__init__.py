"""`converge`: the distance of the runs from the ODE, against population size."""
