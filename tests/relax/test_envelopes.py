"""The lines around cosine and the polygons around the arc, against samples of the true curves."""

import numpy as np
import pytest

from globalopf.relax.envelopes import upper_lines
from globalopf.relax.polygons import box_polygon, tangent_polygon

COUNT = 300


def arcs(seed, widths):
    random = np.random.default_rng(seed)
    lower = random.uniform(-7.0, 7.0, COUNT)
    upper = lower + random.choice(widths, COUNT) * random.uniform(0.5, 1.0, COUNT)
    t = np.minimum(np.linspace(lower, upper, 401), upper)
    return lower, upper, t, random.uniform(-7.0, 7.0, (2, COUNT))


def heights(points, normals):
    """Return how far the points, an array (pairs, points), reach in each direction."""
    return (points[:, :, None] * np.exp(-1j * normals[:, None, :])).real.max(axis=1)


def test_lines_lie_above_the_cosine_and_touch_it():
    lower, upper, t, (frame, _) = arcs(0, [0.0, 1e-7, 0.2, 1.5, 4.0, 15.0])
    lines = upper_lines(frame, lower, upper)
    room = (lines.intercept[:, None] + lines.slope[:, None] * t - np.cos(t - frame)).min(axis=1)
    assert room.min() >= 0.0 and room.max() < 2e-4
    assert lines.useful.any(axis=0).all()


def test_the_line_below_a_concave_cosine_is_the_papers_secant():
    lower, upper = np.array([-0.5, 0.1]), np.array([0.3, 1.2])
    lines = upper_lines(np.full(2, np.pi), lower, upper)
    assert lines.useful[0].all()
    for end in (lower, upper):
        np.testing.assert_allclose(lines.intercept[0] + lines.slope[0] * end, -np.cos(end))


@pytest.mark.parametrize("shape", ["one box", "two boxes", "equal boxes", "tangents"])
def test_polygons_contain_their_arc(shape):
    lower, upper, t, frames = arcs(1, [0.0, 1e-7, 0.2, 1.5, 4.0, 15.0])
    vertices = {
        "one box": box_polygon(frames[:1], lower, upper),
        "two boxes": box_polygon(frames, lower, upper),
        "equal boxes": box_polygon(frames[0] + [[0.0], [np.pi / 2]], lower, upper),
        "tangents": tangent_polygon(5, lower, upper),
    }[shape]
    sides = np.angle(np.roll(vertices, -1, axis=1) - vertices) - np.pi / 2
    assert np.all(heights(np.exp(1j * t.T), sides) <= heights(vertices, sides) + 1e-14)


def test_box_polygon_is_the_intersection_of_the_two_bounding_boxes():
    lower, upper, t, frames = arcs(2, [0.2, 1.5, 4.0])
    frames[1] = frames[0] + np.clip((frames[1] - frames[0]) % (np.pi / 2), 0.01, 1.56) + np.pi
    normals = np.hstack([frames.T + quarter * np.pi / 2 for quarter in range(4)])
    reach = heights(box_polygon(frames, lower, upper), normals)
    np.testing.assert_allclose(reach, heights(np.exp(1j * t.T), normals), atol=2e-5)
