"""Engines. Each discretises the equation in space, and solves one time step of it."""
