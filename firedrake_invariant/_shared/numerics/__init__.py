"""Newton's method, Legendre polynomials, sparse LU, intervals, and checks at random points."""
