"""A small array language in which every rate is written once, for the solver and all engines.

A formula has one value per item (a place, a subpopulation, a route), or one for all items. Patches, travel,
lattices and scale have been worked into its indices, so whoever reads it needs to know none of them.
"""
