"""How whole people depart from the ODE: while the infected are few, when all are many, and when all are few."""
