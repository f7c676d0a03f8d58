"""From a network and a box to a conic program."""
