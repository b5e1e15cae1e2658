"""Hsu and Zee: the global spread of infectious diseases."""
