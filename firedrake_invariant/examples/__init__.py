"""The six problems of Bihlo, Jackaman and Valiquette (arXiv:1907.00961), as inputs.

Each holds only what a user would write. Frames and invariant forms are derived as for any other
equation.
"""

from ._paper import Example, linear, naive, non_projectable, quasi_linear, schwarzian, working

__all__ = ["Example", "linear", "naive", "non_projectable", "quasi_linear", "schwarzian", "working"]
