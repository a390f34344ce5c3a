"""The computed solution: dense output, error norms and files."""
