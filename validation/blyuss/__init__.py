"""Blyuss (2005): two regions with diffusion and long-distance travel."""
