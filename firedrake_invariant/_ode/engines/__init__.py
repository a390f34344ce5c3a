"""Engines. Each solves one element of the form that it is handed, and nothing more."""
