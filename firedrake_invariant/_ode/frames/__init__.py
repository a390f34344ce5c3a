"""Moving frames, and the choice of cross-section and subgroup."""
