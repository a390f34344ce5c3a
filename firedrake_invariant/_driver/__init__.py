"""Python's side of the time loop: it starts a run, changes its frames and keeps its record."""
