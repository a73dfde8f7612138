"""Training of the landmark network, which finds a body in a cloud of markers."""
