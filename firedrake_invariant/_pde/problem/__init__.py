"""An equation with its boundary conditions on the nodes of a mesh, whatever the engine."""
