"""Exact arithmetic on functions, and three kinds of elimination.

`elimination` takes sympy's numbers and parameters, `polynomial_elimination` the polynomials of a
`Ring`, and `ball_elimination` numerical values with error bounds.
"""
