"""Point symmetries of a PDE, and the affine ones as matrices."""
