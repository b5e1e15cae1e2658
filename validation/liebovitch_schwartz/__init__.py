"""Liebovitch and Schwartz 2004: epidemics that migration sets off."""
