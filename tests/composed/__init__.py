"""Problems composed at random, each from one integer seed, and the verdict on a run of each.

`grammar` composes a formula, `references` integrates it in extended precision, `changes` restates
it in ways that keep its answer, `problems` draws the data, and `verdict` runs and judges it.
"""
