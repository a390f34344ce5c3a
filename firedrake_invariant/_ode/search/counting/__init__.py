"""The dimension of the symmetry algebra, found without solving for its generators."""
