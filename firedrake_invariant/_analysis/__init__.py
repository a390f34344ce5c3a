"""What is built on many solutions: convergence, ensembles, equivariance and plots."""
