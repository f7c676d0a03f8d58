import numpy as np

from globalopf.network.box import Box, Quantity

SIZE = sum(2 if quantity.is_of_pair else 3 for quantity in Quantity)
BOX = Box(np.zeros(SIZE), np.ones(SIZE), 3)


def test_locate_inverts_slots():
    for quantity in Quantity:
        found, owner = BOX.locate(np.arange(SIZE)[BOX.slots(quantity)])
        assert set(found) == {quantity}
        assert owner.tolist() == list(range(2 if quantity.is_of_pair else 3))


def test_narrowing_takes_the_tightest_of_repeats_and_ignores_nan():
    box = BOX.narrowed(np.array([1, 1, 2]), np.array([0.4, 0.2, np.nan]), np.array([2.0, 0.7, 5.0]))
    assert (box.vm_min.tolist(), box.vm_max.tolist()) == ([0.0, 0.4, 0.0], [1.0, 0.7, 1.0])
    assert not BOX.lower.any() and not box.is_empty
    assert box.narrowed(np.array([1]), np.array([0.8]), np.array([1.0])).is_empty


def test_the_halves_of_a_split_cover_the_box():
    below, above = BOX.split(4, 0.3)
    assert below.upper[4] == above.lower[4] == 0.3
    np.testing.assert_array_equal([below.lower, above.upper], [BOX.lower, BOX.upper])
    assert np.delete(below.upper - above.lower, 4).tolist() == [1.0] * (SIZE - 1)
