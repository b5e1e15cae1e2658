"""Scenarios: their file format, expressions and tables, and the Markov jump process that they define."""
