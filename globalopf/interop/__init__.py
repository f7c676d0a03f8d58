"""Pyomo models for users to extend. No other part of globalopf imports Pyomo."""

from importlib.util import find_spec

from globalopf.errors import InputError

if find_spec("pyomo") is None:
    raise InputError("Pyomo models need the package: pip install pyomo")

from globalopf.interop.ac_model import ac_model
from globalopf.interop.relaxation_model import relaxation_model

__all__ = ["ac_model", "relaxation_model"]
