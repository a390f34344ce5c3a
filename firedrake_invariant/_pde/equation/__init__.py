"""The equation in plain symbols, its weak form and its linearisation."""
