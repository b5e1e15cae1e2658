"""`persistence`: time to extinction, local fade-outs and the critical community size."""
