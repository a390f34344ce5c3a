"""The loop over elements, in C, and its binding to Python."""
