"""The names of the counts in a solution's `stats`."""

STEP_STATS = ("elements", "rejected", "newton_iterations")
ODE_STATS = (
    *STEP_STATS, "jacobians", "radau_elements", "switches", "frame_changes", "group_changes",
    "elements_without_symmetry",
)  # fmt: skip
