"""The calls that take an ODE or a PDE alike."""
