"""Solutions in closed form of the linear ODEs that arise in the search."""
