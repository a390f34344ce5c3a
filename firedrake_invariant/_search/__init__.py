"""The search for an ODE's symmetries."""
