"""Verdicts on random geometry against brute force with SciPy. UNKNOWN is allowed, but not often."""

import numpy as np
import pytest
from builder import Model, bezier_knots, query
from scipy.interpolate import BSpline, NdBSpline

UNCERTAINTY = 1e-6


def judge(item, model, folder):
    """The verdict on the whole item, and with FALSE the two places."""
    verdict = f"judge_whole(patch_of({item}), 1.0E-6)"
    rows = query(
        f"[[{verdict}.is_clear, {verdict}.witness.places]]",
        model.write(folder),
        "informal_self_intersection",
    )
    return rows[0]


def polyline_crosses(points):
    start, leg = points[:-1, :2], np.diff(points[:, :2], axis=0)

    def side(of):
        arm = of[None] - start[:, None]
        return leg[:, None, 0] * arm[..., 1] - leg[:, None, 1] * arm[..., 0]

    straddles = side(start) * side(start + leg) < 0
    return np.triu(straddles & straddles.T, 2).any()


def plane_curve(random, degree, count):
    """A random walk that turns enough to cross itself about half of the time."""
    angles = np.cumsum(random.normal(0.5, 1.1, count))
    points = np.cumsum(np.c_[np.cos(angles), np.sin(angles), np.zeros(count)], axis=0).round(6)
    weights = random.uniform(0.5, 2, count).round(6)
    knots = np.clip(np.arange(-degree, count + 1.0), 0, count - degree)
    spline = BSpline(knots, np.c_[points * weights[:, None], weights], degree)
    return points, weights, knots, spline


def curve_point(spline, t, distance=0.0):
    value, slope = spline(t), spline(t, 1)
    point = value[..., :3] / value[..., 3:]
    normal = np.cross([0, 0, 1], slope[..., :3] - slope[..., 3:] * point)
    return point + distance * normal / np.linalg.norm(normal, axis=-1, keepdims=True)


def assert_mostly_decided(verdicts):
    assert True in verdicts
    assert False in verdicts
    assert verdicts.count(None) <= len(verdicts) // 5


@pytest.mark.parametrize(("distance", "count"), [(0.0, 12), (0.2, 5)])
def test_plane_curves_and_their_offsets(distance, count, tmp_path):
    verdicts = []
    for seed in range(30):
        degree = 2 + seed % 3
        points, weights, knots, spline = plane_curve(np.random.default_rng(seed), degree, count)
        model = Model()
        curve = model.curve(degree, points, knots, weights)
        if distance:
            curve = model.add(
                f"OFFSET_CURVE_3D('',{curve},{distance},.U.,{model.direction((0, 0, 1))})"
            )

        verdict, places = judge(curve, model, tmp_path)

        verdicts.append(verdict)
        if verdict is True:
            samples = curve_point(spline, np.linspace(0, knots[-1], 1200), distance)
            assert not polyline_crosses(samples), seed
        if verdict is False:
            s, t = places[0][0], places[1][0]
            path = curve_point(spline, np.linspace(s, t, 50), distance)
            assert np.linalg.norm(path[0] - path[-1]) <= UNCERTAINTY, seed
            assert np.linalg.norm(path - path[0], axis=1).max() > 2 * UNCERTAINTY, seed
    assert_mostly_decided(verdicts)


@pytest.mark.parametrize("rational", [False, True])
def test_flat_patches_fold_where_their_jacobian_changes_sign(rational, tmp_path):
    verdicts = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        grid = np.stack([*np.meshgrid(range(4), range(4), indexing="ij"), np.zeros((4, 4))], -1)
        grid[..., :2] += random.normal(0, 0.03 * (seed + 2), (4, 4, 2)).round(6)
        weights = random.uniform(0.5, 2, (4, 4, 1)).round(6) if rational else np.ones((4, 4, 1))
        model = Model()
        surface = model.surface((3, 3), grid, None, weights[..., 0] if rational else None)
        spline = NdBSpline((bezier_knots(3),) * 2, np.concatenate([grid * weights, weights], -1), 3)

        verdict, places = judge(surface, model, tmp_path)

        verdicts.append(verdict)
        if verdict is True:
            samples = np.stack(np.meshgrid(*[np.linspace(0, 1, 80)] * 2), -1)
            rows = [spline(samples, nu=nu)[..., [0, 1, 3]] for nu in [(0, 0), (1, 0), (0, 1)]]
            assert (np.linalg.det(np.stack(rows, -1)) > 0).all(), seed
        if verdict is False:
            a, b = spline(places)
            assert np.linalg.norm(a[:3] / a[3] - b[:3] / b[3]) <= UNCERTAINTY, seed
            assert np.linalg.norm(np.subtract(*places)) > 1e-5, seed
    assert_mostly_decided(verdicts)


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_on_an_offset_surface_hold_its_derivatives(seed, tmp_path):
    random = np.random.default_rng(seed)
    grid = np.stack([*np.meshgrid(range(4), range(3), indexing="ij"), np.zeros((4, 3))], -1)
    grid += random.normal(0, 0.3, grid.shape).round(6)
    weights = random.uniform(0.8, 1.25, (4, 3, 1)).round(6)
    model = Model()
    offset = model.add(
        f"OFFSET_SURFACE('',{model.surface((3, 2), grid, None, weights[..., 0])},0.7,.U.)"
    )
    spline = NdBSpline(
        (bezier_knots(3), bezier_knots(2)), np.concatenate([grid * weights, weights], -1), (3, 2)
    )

    def point(at):
        value = spline(at)
        basis = value[:, :3] / value[:, 3:]
        u, v = (spline(at, nu=nu) for nu in [(1, 0), (0, 1)])
        normal = np.cross(u[:, :3] - u[:, 3:] * basis, v[:, :3] - v[:, 3:] * basis)
        return basis + 0.7 * normal / np.linalg.norm(normal, axis=1, keepdims=True)

    piece = f"part_over(surface_patch_of({offset}), [[0.3, 0.35], [0.6, 0.65]])"
    balls = query(
        f"offset_slopes({piece})", model.write(tmp_path), "informal_offsets", "informal_geometry"
    )

    places = random.uniform([0.3, 0.6], [0.35, 0.65], (500, 2))
    for ball, step in zip(balls, 1e-6 * np.eye(2), strict=True):
        slopes = 0.05 * (point(places + step) - point(places - step)) / 2e-6
        furthest = np.linalg.norm(slopes - ball[:3], axis=1).max()
        assert furthest <= ball[3] <= 20 * furthest
