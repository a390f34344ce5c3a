"""A Firedrake mesh: its nodes, its boundary markers, and integrals over its cells."""
