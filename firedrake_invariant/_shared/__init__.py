"""What the ODE and the PDE solvers both stand on. Nothing here imports from either."""
