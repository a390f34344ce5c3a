"""Lie algebras and groups of point transformations, of any equation or none."""
