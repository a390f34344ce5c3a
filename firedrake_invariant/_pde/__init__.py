"""Evolution PDEs, with a moving frame for each time step."""
