"""A finding shows its witness, and the benchmark confirms it."""

import re
import subprocess
import sys

import numpy as np
import pytest
from builder import EXVM, ROOT, Model, bezier_knots

LOOP = np.array([(0, 0, 0), (30, 20, 0), (-10, 20, 0), (20, 0, 0)], float)


def witness(path):
    command = [EXVM, "check", path, "--rules", "informal", "--select", "*.ip?"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 1, result.stderr
    shown = dict(re.findall(r"(\w+) is \[(.*?)\]", result.stdout))
    numbers = {name: [float(part) for part in text.split(",")] for name, text in shown.items()}
    return sorted(numbers["parameters"] + numbers["other_parameters"]), numbers["meeting_point"]


def looped_cubic(folder):
    model = Model()
    model.represent(model.face_along(model.curve(3, LOOP, bezier_knots(3)), LOOP[0], LOOP[-1]))
    return model.write(folder)


def test_a_looped_cubic(tmp_path):
    parameters, point = witness(looped_cubic(tmp_path))

    # x = 10 at these two parameters, and y = 60 t (1 - t).
    assert parameters == pytest.approx([0.5 - (3 / 28) ** 0.5, 0.5 + (3 / 28) ** 0.5])
    assert point == pytest.approx([10, 60 / 7, 0])


def test_an_offset_ellipse_is_reported_by_its_angles(tmp_path):
    model = Model()
    ellipse = model.add(f"ELLIPSE('',{model.axes()},20.,10.)")
    offset = model.add(f"OFFSET_CURVE_3D('',{ellipse},8.,.U.,{model.direction((0, 0, 1))})")
    model.represent(model.face_along(offset, (12, 0, 0), (12, 0, 0)))

    parameters, point = witness(model.write(tmp_path))

    # The offset meets the long axis where the speed of the ellipse is 8 * 20 / 10.
    assert np.hypot(20 * np.sin(parameters), 10 * np.cos(parameters)) == pytest.approx([16, 16])
    assert np.abs(point) == pytest.approx([108**0.5, 0, 0], abs=1e-6)


def test_the_benchmark_confirms_a_self_intersection(tmp_path):
    looped_cubic(tmp_path)

    command = [sys.executable, ROOT / "benches/informal.py", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, check=False)

    assert result.returncode == 0, result.stderr
    assert "1  self-intersecting curves" in result.stdout
