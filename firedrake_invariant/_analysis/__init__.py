"""What is built on many solutions: convergence, ensembles and equivariance."""
