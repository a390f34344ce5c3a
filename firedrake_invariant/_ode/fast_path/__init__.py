"""Small, smooth, explicit problems: Gauss collocation by fixed-point iteration, in vectors."""
