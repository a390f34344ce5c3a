"""Weak forms: standard, lifted and invariantised."""
