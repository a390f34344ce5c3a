"""The differential equation and its reduction to first order."""
