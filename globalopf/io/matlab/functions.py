"""The functions that a case file may call. None of them reaches outside the file."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from globalopf.arrays import Floats
from globalopf.io.matlab.syntax import MatlabError
from globalopf.io.matlab.values import (
    Array,
    Value,
    broadcast,
    check_size,
    matrix,
    numeric,
    real_result,
    scalar,
)


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# MATPOWER's idx_ functions, in the order of their outputs, which is not that of the columns.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_DC_LINE_COLUMNS = _numbered(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
    "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"
)

# toggle_dcline leaves its mark under a key that no MATLAB field can have.
DC_LINES_ON = "(dc lines on)"


def column_constants() -> dict[str, Value]:
    """Return the variables that ``define_constants`` sets."""
    return {name: matrix(n) for group in _INDEX_FUNCTIONS.values() for name, n in group.items()}


def call(name: str, arguments: Sequence[Value], outputs: int) -> list[Value]:
    """Return the first ``outputs`` results of a function."""
    results: list[Value]
    if name in _INDEX_FUNCTIONS and not arguments:
        results = [matrix(number) for number in _INDEX_FUNCTIONS[name].values()]
    elif name == "size" and len(arguments) == 1 and outputs == 2:
        results = [matrix(length) for length in _shape(arguments[0])]
    elif name in _FUNCTIONS:
        try:
            inspect.signature(_FUNCTIONS[name]).bind(*arguments)
        except TypeError:
            raise MatlabError(f"{name} is not supported with {len(arguments)} arguments") from None
        results = [_FUNCTIONS[name](*arguments)]
    else:
        raise MatlabError(f"'{name[:63]}' is neither a variable nor a supported function")
    if outputs > len(results):
        raise MatlabError(f"{name} is not supported with {outputs} outputs")
    return results[:outputs]


def _shape(value: Value) -> tuple[int, ...]:
    if isinstance(value, str):
        return (1, len(value)) if value else (0, 0)
    return (1, 1) if isinstance(value, dict) else value.shape


def _dimensions(first: Value | None, second: Value | None) -> tuple[int, int]:
    lengths = [1.0] if first is None else numeric(first).ravel()[:3].tolist()
    if second is not None:
        lengths.append(scalar(second))
    if len(lengths) not in (1, 2) or not all(length.is_integer() for length in lengths):
        raise MatlabError("a size is one or two whole numbers")
    check_size(lengths[0], lengths[-1])
    return max(int(lengths[0]), 0), max(int(lengths[-1]), 0)


def _filled(fill: float, first: Value | None = None, second: Value | None = None) -> Array:
    return np.full(_dimensions(first, second), fill)


def _repmat(value: Value, first: Value, second: Value | None = None) -> Array:
    array = value if isinstance(value, np.ndarray) else numeric(value)
    repeats = _dimensions(first, second)
    check_size(*array.shape, *repeats)
    return np.tile(array, repeats)


def _axis(dimension: Value) -> int:
    if scalar(dimension) not in (1, 2):
        raise MatlabError("the dimension must be 1 or 2")
    return int(scalar(dimension)) - 1


def _size(value: Value, dimension: Value | None = None) -> Floats:
    return matrix(_shape(value) if dimension is None else _shape(value)[_axis(dimension)])


def _reduce(function: Callable[..., Array], value: Value, dimension: Value | None = None) -> Array:
    """Reduce along the first dimension whose length is not 1."""
    array = numeric(value)
    if dimension is None and array.shape == (0, 0):
        array = array.reshape(0, 1)
    axis = int(len(array) == 1) if dimension is None else _axis(dimension)
    return function(array, axis=axis, keepdims=True)


def _extreme(function: np.ufunc, value: Value, other: Value | None = None) -> Array:
    if other is not None:
        return broadcast(function, numeric(value), numeric(other))
    return _reduce(function.reduce, value) if numeric(value).size else np.zeros((0, 0))


def _any(array: Floats, axis: int, keepdims: bool) -> Array:
    return np.asarray(np.any(np.abs(array) > 0, axis=axis, keepdims=keepdims))  # NaN is not true


def _find(value: Value) -> Floats:
    array = numeric(value)
    found = matrix(np.flatnonzero(array.ravel(order="F")) + 1)
    return found if len(array) == 1 else found.T


def _round(array: Floats) -> Floats:
    """Halves round away from zero."""
    whole = np.trunc(array)
    return np.where(np.abs(array - whole) >= 0.5, whole + np.sign(array), whole)


def _elementwise(function: Callable[[Floats], Array], value: Value) -> Array:
    return real_result(function(numeric(value)), numeric(value))


def _isfield(struct: Value, name: Value) -> Array:
    if not isinstance(name, str):
        raise MatlabError("isfield needs a field's name")
    return np.array([[isinstance(struct, dict) and name in struct]])


def _toggle_dcline(case: Value, state: Value) -> Value:
    if not (isinstance(case, dict) and isinstance(state, str) and state.lower() in ("on", "off")):
        raise MatlabError("toggle_dcline needs a case, and 'on' or 'off'")
    return case | {DC_LINES_ON: np.array([[state.lower() == "on"]])}


_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_SAME_IN_NUMPY = "abs sqrt exp log log10 sin cos tan floor ceil sign deg2rad rad2deg"
_MATHEMATICS = {
    **{name: getattr(np, name) for name in _SAME_IN_NUMPY.split()},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "round": _round},
    **{"isinf": np.isinf, "isnan": np.isnan, "isfinite": np.isfinite},
}
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(_filled, fill) for name, fill in _FILLS.items()},
    **{name: partial(_elementwise, function) for name, function in _MATHEMATICS.items()},
    "pi": lambda: matrix(np.pi),
    "eps": lambda: matrix(np.finfo(float).eps),
    "struct": lambda: {},
    "size": _size,
    "numel": lambda value: matrix(np.prod(_shape(value))),
    "length": lambda value: matrix(max(_shape(value)) * all(_shape(value))),
    "isempty": lambda value: np.array([[not all(_shape(value))]]),
    "isfield": _isfield,
    "ismember": lambda value, among: np.isin(numeric(value), numeric(among)),
    "find": _find,
    "repmat": _repmat,
    "sum": partial(_reduce, np.sum),
    "any": partial(_reduce, _any),
    "all": partial(_reduce, np.all),
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
    "idx_dcline": lambda: {name: matrix(number) for name, number in _DC_LINE_COLUMNS.items()},
    "toggle_dcline": _toggle_dcline,
}
