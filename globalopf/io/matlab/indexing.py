"""Reading, writing and deleting by subscripts, from 1 and column by column. ``None`` is a colon."""

from collections.abc import Sequence

import numpy as np

from globalopf.arrays import Ints
from globalopf.io.matlab.syntax import MatlabError
from globalopf.io.matlab.values import Array, Value, check_size, numeric, shape_text

Subscript = Value | None


def extents(array: Array, count: int) -> tuple[int, ...]:
    """Return what ``end`` means in each of ``count`` subscripts."""
    if count not in (1, 2):
        raise MatlabError("an array takes one or two subscripts")
    return array.shape if count == 2 else (array.size,)


def select(array: Array, subscripts: Sequence[Subscript]) -> Array:
    """Return ``array(subscripts)``."""
    places = _existing_places(array, subscripts)
    if len(places) == 2:
        check_size(*map(len, places))
        return array[np.ix_(*places)]
    chosen: Array = array.T.flat[places[0]]
    index = subscripts[0]
    if not isinstance(index, np.ndarray):
        return chosen[:, None]
    if 1 in index.shape and 1 in array.shape and array.size != 1:  # a vector keeps its direction
        return chosen[None, :] if len(array) == 1 else chosen[:, None]
    if index.dtype == bool:
        return chosen[None, :] if len(index) == 1 else chosen[:, None]
    return chosen.reshape(index.shape, order="F")


def assign(array: Array, subscripts: Sequence[Subscript], value: Array) -> Array:
    """Do ``array(subscripts) = value``: in place, unless the array has to grow or change type."""
    if (array.dtype == object) != (value.dtype == object) and (array.size or array.dtype == object):
        raise MatlabError("cannot mix cells and numbers")
    lengths = extents(array, len(subscripts))
    if array.shape == (0, 0) and len(subscripts) == 2:
        lengths = _colon_lengths(subscripts, value)
    places = [_places(index, length) for index, length in zip(subscripts, lengths, strict=True)]
    counts = [len(place) for place in places]
    check_size(*counts)
    fits = (
        value.size == counts[0] if len(places) == 1 else _squeezed(value.shape) == _squeezed(counts)
    )
    if value.size != 1 and not fits and (value.size or all(counts)):
        wanted = "x".join(map(str, counts))
        raise MatlabError(f"cannot put a {shape_text(value)} array in {wanted} places")
    if not all(counts):
        return array
    array = _grown(array.astype(np.result_type(array, value), copy=False), places)
    if len(places) == 1:
        array.T.flat[places[0]] = value.ravel(order="F")
    else:
        array[np.ix_(*places)] = value if value.size == 1 else value.reshape(counts)
    return array


def delete(array: Array, subscripts: Sequence[Subscript]) -> Array:
    """Do ``array(subscripts) = []``."""
    places = _existing_places(array, subscripts)
    if len(places) == 1 and 1 in array.shape:
        return np.delete(array, places[0], axis=int(len(array) == 1))
    if len(places) == 2 and subscripts[1] is None:
        return np.delete(array, places[0], axis=0)
    if len(places) == 2 and subscripts[0] is None:
        return np.delete(array, places[1], axis=1)
    raise MatlabError("only whole rows or columns can be deleted")


def _squeezed(shape: Sequence[int]) -> list[int]:
    return [length for length in shape if length != 1]


def _colon_lengths(subscripts: Sequence[Subscript], value: Array) -> tuple[int, ...]:
    """In an array that is still empty, a colon takes its length from the value."""
    is_line = any(isinstance(index, np.ndarray) and index.size == 1 for index in subscripts)
    return (value.size, value.size) if is_line else value.shape


def _places(index: Subscript, length: int) -> Ints:
    if index is None:
        return np.arange(length)
    if isinstance(index, np.ndarray) and index.dtype == bool:
        return np.flatnonzero(index.ravel(order="F"))
    numbers = numeric(index).ravel(order="F")
    if not np.all((numbers >= 1) & (numbers == np.floor(numbers))):
        raise MatlabError("subscripts must be whole numbers from 1")
    check_size(numbers.max(initial=0))
    return numbers.astype(np.int64) - 1


def _existing_places(array: Array, subscripts: Sequence[Subscript]) -> list[Ints]:
    places = []
    for index, length in zip(subscripts, extents(array, len(subscripts)), strict=True):
        places.append(_places(index, length))
        if (last := places[-1].max(initial=-1) + 1) > length:
            raise MatlabError(f"subscript {last} is outside a {shape_text(array)} array")
    return places


def _grown(array: Array, places: list[Ints]) -> Array:
    needed = [int(place.max()) + 1 for place in places]
    if len(needed) == 1:
        if needed[0] <= array.size:
            return array
        if len(array) > 1 and array.shape[1] != 1:
            raise MatlabError(f"subscript {needed[0]} is outside a {shape_text(array)} array")
        needed = [needed[0], 1] if len(array) > 1 else [1, needed[0]]
    shape = tuple(np.maximum(array.shape, needed))
    if shape == array.shape:
        return array
    check_size(*shape)
    grown = np.full(shape, "" if array.dtype == object else 0, dtype=array.dtype)
    grown[: len(array), : array.shape[1]] = array
    return grown
