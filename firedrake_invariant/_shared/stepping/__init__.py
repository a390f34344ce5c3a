"""What all time stepping shares: time meshes, tolerances, step control and statistics."""
