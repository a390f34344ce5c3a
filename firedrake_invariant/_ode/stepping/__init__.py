"""A run from start to end: its initial data, its frames, its output and its failure."""
