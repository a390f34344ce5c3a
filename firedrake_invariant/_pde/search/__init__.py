"""The search for the Lie point symmetries of a PDE."""
