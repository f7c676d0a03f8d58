"""Bound propagation and optimization-based bound tightening."""
