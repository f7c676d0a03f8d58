"""Incumbents from Ipopt."""
