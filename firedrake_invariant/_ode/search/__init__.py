"""The search for the Lie point symmetries of an ODE, and the count of them."""
