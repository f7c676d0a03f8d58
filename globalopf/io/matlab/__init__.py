"""A small, safe evaluator of the MATLAB that case files use."""
