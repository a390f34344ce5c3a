"""The expression compiler: from sympy to a tape, and from there to numpy, C and UFL."""
