"""Generators acting on a PDE: prolongation, and the determining equations."""
