"""Brauer, Castillo-Chavez and Feng 2019, Mathematical Models in Epidemiology, chapter 14: one module a model."""
