"""Evolution PDEs, with a frame for each time slab. Each folder imports only from those before it:
equation, symmetry, space, record, stepping, front.
"""
