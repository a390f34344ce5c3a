"""Solutions of linear differential equations among the sums of given terms."""
