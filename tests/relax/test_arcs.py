import numpy as np

from globalopf.relax.arcs import centred, cosine_range, support, within_arc

COUNT = 400
STEPS = np.linspace(0.0, 1.0, 4001)[:, None]


def ranges(random):
    lower = random.uniform(-10.0, 10.0, COUNT)
    return lower, lower + random.choice([0.0, 1e-8, 0.1, 2.0, 7.0, 20.0], COUNT)


def samples(lower, upper):
    return np.minimum(lower + STEPS * (upper - lower), upper)


def test_support_is_the_maximum_on_a_range_of_any_width():
    random = np.random.default_rng(0)
    for _ in range(4):
        lower, upper = ranges(random)
        a, b, m = random.normal(size=(3, COUNT)) * random.choice([0.0, 0.1, 1.0, 1.0], (3, COUNT))
        m[:20] = np.hypot(a, b)[:20]  # The maximum degenerates to an inflection.
        t = samples(lower, upper)
        excess = support(a, b, m, lower, upper) - (a * np.cos(t) + b * np.sin(t) + m * t).max(0)
        between_samples = np.hypot(a, b) * (t[1] - t[0]) ** 2 / 8
        assert np.all(excess >= 0.0)
        assert np.all(excess <= between_samples + 1e-10)


def test_cosine_range_and_centred_cover_their_range():
    lower, upper = ranges(np.random.default_rng(1))
    cosines, (least, most) = np.cos(samples(lower, upper)), cosine_range(lower, upper)
    assert np.all((least <= cosines) & (cosines <= most))
    np.testing.assert_allclose([least, most], [cosines.min(0), cosines.max(0)], atol=1e-5)
    middle, half_width = centred(lower, upper)
    assert np.all((middle - half_width <= lower) & (upper <= middle + half_width))


def test_within_arc_gives_the_extremes_of_the_angles_on_the_arc():
    random = np.random.default_rng(2)
    lower, upper = ranges(random)
    centre, half_width = random.uniform(-9.0, 9.0, COUNT), random.uniform(0.01, np.pi, COUNT)
    t = samples(lower, upper)
    on_arc = np.cos(t - centre) >= np.cos(half_width)
    low, high = within_arc(lower, upper, centre, half_width)
    assert np.all(((low <= t) & (t <= high))[on_arc])
    some = on_arc.any(axis=0)
    np.testing.assert_array_equal(low <= high, some)
    np.testing.assert_allclose(low[some], np.where(on_arc, t, np.inf).min(0)[some], atol=6e-3)
    np.testing.assert_allclose(high[some], np.where(on_arc, t, -np.inf).max(0)[some], atol=6e-3)
