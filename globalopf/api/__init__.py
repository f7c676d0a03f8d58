"""The public functions and their results, in the units and numbering of the case file."""
