"""The examples in other simulators. Each gives trajectories [run, time, patch, compartment]."""
