"""The affine moving frame, and the choice of the symmetries that move it."""
