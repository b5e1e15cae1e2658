"""Whole people: engines that sample a scenario's jump process, and ensembles of their runs."""
