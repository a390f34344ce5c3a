"""Tools that know nothing of ODEs: expression programs, C, Newton's method, work limits."""
