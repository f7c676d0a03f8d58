"""Conic programs, safe bounds and solver back ends. Knows no power system."""
