"""The root schedule, the tree, stopping and checkpoints."""
