"""The stochastic model: engines that sample a scenario's jump process, and ensembles of their runs."""
