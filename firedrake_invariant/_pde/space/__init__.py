"""The mesh, the boundary, the data and the UFL form: everything on one slice of time."""
