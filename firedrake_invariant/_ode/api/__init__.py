"""What users call and hold: `solve`, `Solver`, their keywords, and `Solution`."""
