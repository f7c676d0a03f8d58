"""The immutable network, its graph, the box of bounds and the AC feasibility check."""
