"""Newton's method, Legendre polynomials, intervals, and checks at random points."""
