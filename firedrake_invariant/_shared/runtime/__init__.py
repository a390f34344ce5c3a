"""What the package asks of the machine: a compiler, Firedrake, files, time limits and Ctrl-C."""
