"""Theory of the stochastic model: branching process, linear noise approximation and master equation."""
