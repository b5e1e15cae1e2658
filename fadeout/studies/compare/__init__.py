"""`compare`: the effect of an intervention, from runs paired by common random numbers."""
