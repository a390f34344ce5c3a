"""A group acting on one ODE: prolongation, and the check that it is a symmetry."""
