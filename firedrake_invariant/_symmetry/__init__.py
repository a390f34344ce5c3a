"""Symmetry groups: given, checked, found, and exponentiated from generators."""
