"""Globally optimal AC power flow, with proof."""
