"""The figures printed in the tables of Bihlo, Jackaman and Valiquette (arXiv:1907.00961)."""

# For each problem: the elements of the coarsest mesh, and the Gauss points per element with which
# the printed L2 errors are reproduced.
MESHES = {"working": (64, 4), "schwarzian": (6400, 4), "quasi_linear": (6400, 9)}

# For each problem, scheme and degree (the paper's q + 1): L2 errors, then "maximal nodal errors".
ERRORS = {
    ("working", "standard", 1): (
        (1.70e-03, 4.25e-04, 1.06e-04, 2.66e-05),
        (7.49e-04, 1.87e-04, 4.68e-05, 1.17e-05),
    ),
    ("working", "standard", 2): (
        (2.19e-05, 2.74e-06, 3.43e-07, 4.28e-08),
        (3.04e-07, 1.90e-08, 1.19e-09, 7.43e-11),
    ),
    ("working", "standard", 3): (
        (1.58e-07, 9.91e-09, 6.20e-10, 3.87e-11),
        (5.31e-11, 8.30e-13, 1.39e-14, 4.75e-15),
    ),
    ("working", "invariant", 1): (
        (2.23e-03, 5.57e-04, 1.39e-04, 3.48e-05),
        (3.96e-16, 2.84e-16, 1.16e-15, 7.77e-16),
    ),
    ("working", "invariant", 2): (
        (2.19e-05, 2.74e-06, 3.43e-07, 4.28e-08),
        (5.83e-16, 5.55e-16, 7.77e-16, 9.99e-16),
    ),
    ("working", "invariant", 3): (
        (1.58e-07, 9.91e-09, 6.20e-10, 3.87e-11),
        (5.00e-16, 1.17e-15, 3.11e-15, 4.77e-15),
    ),
    ("schwarzian", "standard", 1): (
        (1.27e-01, 3.17e-02, 7.91e-03, 1.98e-03),
        (1.45e-01, 7.52e-02, 3.83e-02, 1.93e-02),
    ),
    ("schwarzian", "standard", 2): (
        (7.79e-05, 9.81e-06, 1.23e-06, 1.54e-07),
        (1.45e-01, 7.52e-02, 3.83e-02, 1.93e-02),
    ),
    ("schwarzian", "standard", 3): (
        (1.48e-06, 9.38e-08, 5.88e-09, 3.68e-10),
        (1.45e-01, 7.52e-02, 3.83e-02, 1.93e-02),
    ),
    ("schwarzian", "invariant", 1): (
        (3.60e-03, 9.04e-04, 2.26e-04, 5.66e-05),
        (1.45e-01, 7.52e-02, 3.83e-02, 1.93e-02),
    ),
    ("schwarzian", "invariant", 2): (
        (7.77e-05, 9.81e-06, 1.23e-06, 1.54e-07),
        (1.45e-01, 7.52e-02, 3.83e-02, 1.93e-02),
    ),
    ("schwarzian", "invariant", 3): (
        (1.48e-06, 9.37e-08, 5.88e-09, 3.79e-10),
        (1.45e-01, 7.52e-02, 3.83e-02, 1.93e-02),
    ),
    ("quasi_linear", "standard", 1): (
        (2.48e-02, 6.30e-03, 1.58e-03, 3.96e-04),
        (2.41e-01, 1.35e-01, 7.25e-02, 3.76e-02),
    ),
    ("quasi_linear", "standard", 2): (
        (1.22e-03, 1.58e-04, 2.00e-05, 2.50e-06),
        (2.34e-01, 1.34e-01, 7.23e-02, 3.75e-02),
    ),
    ("quasi_linear", "standard", 3): (
        (6.22e-05, 4.11e-06, 2.60e-07, 1.64e-08),
        (2.34e-01, 1.34e-01, 7.23e-02, 3.75e-02),
    ),
    ("quasi_linear", "invariant", 1): (
        (2.33e-02, 6.09e-03, 1.54e-03, 3.87e-04),
        (2.43e-01, 1.36e-01, 7.25e-02, 3.76e-02),
    ),
    ("quasi_linear", "invariant", 2): (
        (1.26e-03, 1.59e-04, 2.00e-05, 2.50e-06),
        (2.34e-01, 1.34e-01, 7.23e-02, 3.75e-02),
    ),
    ("quasi_linear", "invariant", 3): (
        (6.24e-05, 4.10e-06, 2.60e-07, 1.67e-08),
        (2.34e-01, 1.34e-01, 7.23e-02, 3.75e-02),
    ),
}

# For each step: whether Newton converged for the standard scheme, and for the invariant one.
LARGE_STEPS = {
    0.390625: (True, True),
    0.78125: (True, True),
    1.5625: (False, True),
    3.125: (False, True),
    6.25: (False, False),
}
