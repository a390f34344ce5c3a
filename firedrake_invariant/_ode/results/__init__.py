"""The record of a run: dense output, error norms, plots and files."""
