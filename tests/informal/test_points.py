"""The pack's B-spline points and derivatives against SciPy's, for every knot form."""

import numpy as np
import pytest
from builder import Model, listed, query, real
from scipy.interpolate import BSpline, NdBSpline

FORMS = ["WITH_KNOTS", "UNCLAMPED", "BEZIER", "UNIFORM", "QUASI_UNIFORM"]


def random_axis(random, form, degree):
    """The full knot vector that Part 42 gives the form, and the number of control points."""
    if form == "BEZIER":
        inner = [1.0] * degree + [2.0] * degree
        return np.array([0.0] * (degree + 1) + inner + [3.0] * (degree + 1)), 3 * degree + 1
    count = degree + 4
    steps = np.arange(-degree, count + 1.0)
    if form == "UNIFORM":
        return steps, count
    if form == "QUASI_UNIFORM":
        return np.clip(steps, 0, count - degree), count
    knots = np.cumsum(random.integers(1, 9, len(steps))) / 8 - 2
    if degree > 1:
        knots[degree + 2] = knots[degree + 1]
    return (knots if form == "UNCLAMPED" else np.clip(knots, knots[degree], knots[count])), count


def homogeneous(points, weights):
    weights = np.ones(points.shape[:-1]) if weights is None else weights
    return np.concatenate([points * weights[..., None], weights[..., None]], axis=-1)


def frame(value, *slopes):
    point = value[:3] / value[3]
    return [point, *((slope[:3] - slope[3] * point) / value[3] for slope in slopes)]


def evaluate(patch, places, path):
    rows = (f"basis_frame({patch}, [{real(u)}, {real(v)}])" for u, v in places)
    return np.array(query("[" + listed(rows)[1:-1] + "]", path, "informal_geometry"))


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("form", FORMS)
def test_curve(form, degree, rational, tmp_path):
    random = np.random.default_rng(degree)
    knots, count = random_axis(random, form, degree)
    points = random.uniform(-10, 10, (count, 3)).round(6)
    weights = random.uniform(0.3, 3, count).round(6) if rational else None
    model = Model()
    curve = model.curve(degree, points, form if form in FORMS[2:] else knots, weights)
    low, high = knots[degree], knots[count]
    parameters = [low, high, *random.uniform(low, high, 8).round(6)]

    found = evaluate(f"curve_patch({curve})", [(t, 0) for t in parameters], model.write(tmp_path))

    spline = BSpline(knots, homogeneous(points, weights), degree)
    expected = [frame(spline(t), spline(t, 1)) for t in parameters]
    np.testing.assert_allclose(found[:, :2], expected, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize("degrees", [(1, 1), (2, 3), (4, 1)])
@pytest.mark.parametrize("form", FORMS)
def test_surface_and_a_part_of_it(form, degrees, rational, tmp_path):
    random = np.random.default_rng(degrees)
    knots, counts = zip(*(random_axis(random, form, degree) for degree in degrees), strict=True)
    points = random.uniform(-10, 10, (*counts, 3)).round(6)
    weights = random.uniform(0.3, 3, counts).round(6) if rational else None
    model = Model()
    surface = model.surface(degrees, points, form if form in FORMS[2:] else knots, weights)
    path = model.write(tmp_path)
    spline = NdBSpline(knots, homogeneous(points, weights), degrees)
    whole = np.array([(knots[i][degrees[i]], knots[i][counts[i]]) for i in (0, 1)])
    part = np.sort(random.uniform(whole[:, :1], whole[:, 1:], (2, 2))).round(6)
    limits = [[real(limit) for limit in limits] for limits in part]
    patch = f"surface_patch_of({surface})"

    for box, shape in (whole, patch), (part, f"part_over({patch}, {limits})".replace("'", "")):
        places = [box[:, 0], box[:, 1], *random.uniform(box[:, 0], box[:, 1], (6, 2)).round(6)]
        expected = [frame(*(spline(at, nu=nu) for nu in [(0, 0), (1, 0), (0, 1)])) for at in places]
        np.testing.assert_allclose(evaluate(shape, places, path), expected, rtol=1e-8, atol=1e-8)
