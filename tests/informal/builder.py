"""Writes small Part 21 models around given geometry, and asks exvm about them."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
EXVM = os.environ.get("EXVM", str(ROOT / "target/debug/exvm"))
PACKS = ROOT / "stdlib-schemas/packs"


def real(number):
    mantissa, _, exponent = f"{float(number) + 0.0:.15g}".partition("e")
    return mantissa + ("" if "." in mantissa else ".") + (f"E{exponent}" if exponent else "")


def listed(members, show=str):
    return "(" + ",".join(map(show, members)) + ")"


def flag(truth):
    return ".T." if truth else ".F."


def knot_lists(knots):
    values, counts = np.unique(knots, return_counts=True)
    return listed(counts), listed(values, real)


def bezier_knots(degree):
    return [0.0] * (degree + 1) + [1.0] * (degree + 1)


class Model:
    """Instances from #10 on. The context is #1, and the representation is #9."""

    def __init__(self, uncertainty=1e-6):
        self.lines = []
        self.known = {}
        self.context = [
            "#1=(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT((#3)) "
            "GLOBAL_UNIT_ASSIGNED_CONTEXT((#2)) REPRESENTATION_CONTEXT('',''));",
            "#2=(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.));",
            f"#3=UNCERTAINTY_MEASURE_WITH_UNIT(LENGTH_MEASURE({real(uncertainty)}),#2,'','');",
        ]

    def add(self, text):
        name = f"#{10 + len(self.lines)}"
        self.lines.append(f"{name}={text};")
        return name

    def shared(self, text):
        if text not in self.known:
            self.known[text] = self.add(text)
        return self.known[text]

    def point(self, at):
        return self.shared(f"CARTESIAN_POINT('',{listed(at, real)})")

    def direction(self, along):
        return self.shared(f"DIRECTION('',{listed(along, real)})")

    def vector(self, along):
        return self.shared(f"VECTOR('',{self.direction(along)},{real(np.linalg.norm(along))})")

    def axes(self, origin=(0, 0, 0), z=(0, 0, 1)):
        return self.shared(f"AXIS2_PLACEMENT_3D('',{self.point(origin)},{self.direction(z)},$)")

    def plane(self):
        return self.shared(f"PLANE('',{self.axes()})")

    def line(self, start, end):
        return self.add(f"LINE('',{self.point(start)},{self.vector(np.subtract(end, start))})")

    def curve(self, degree, points, knots=None, weights=None):
        """`knots` is a full knot vector, or BEZIER (the default), UNIFORM or QUASI_UNIFORM."""
        common = f"{degree},{listed(points, self.point)},.UNSPECIFIED.,.U.,.U."
        if knots is None or isinstance(knots, str):
            kind, own = f"{knots or 'BEZIER'}_CURVE", ""
        else:
            kind, own = "B_SPLINE_CURVE_WITH_KNOTS", ",".join([*knot_lists(knots), ".UNSPECIFIED."])
        return self.spline(
            "CURVE", common, kind, own, weights is not None and listed(weights, real)
        )

    def surface(self, degrees, grid, knots=None, weights=None):
        """`grid[i][j]` has i along u. `knots` is two knot vectors, or a form as for a curve."""
        points = listed(grid, lambda row: listed(row, self.point))
        common = f"{degrees[0]},{degrees[1]},{points},.UNSPECIFIED.,.U.,.U.,.U."
        if knots is None or isinstance(knots, str):
            kind, own = f"{knots or 'BEZIER'}_SURFACE", ""
        else:
            (u_counts, u_values), (v_counts, v_values) = map(knot_lists, knots)
            kind = "B_SPLINE_SURFACE_WITH_KNOTS"
            own = f"{u_counts},{v_counts},{u_values},{v_values},.UNSPECIFIED."
        rational = weights is not None and listed(weights, lambda row: listed(row, real))
        return self.spline("SURFACE", common, kind, own, rational)

    def spline(self, family, common, kind, own, weights):
        if not weights:
            return self.add(f"{kind}('',{common}{',' if own else ''}{own})")
        parts = {
            f"BOUNDED_{family}": "",
            f"B_SPLINE_{family}": common,
            kind: own,
            family: "",
            "GEOMETRIC_REPRESENTATION_ITEM": "",
            f"RATIONAL_B_SPLINE_{family}": weights,
            "REPRESENTATION_ITEM": "''",
        }
        return self.add("(" + " ".join(f"{name}({parts[name]})" for name in sorted(parts)) + ")")

    def pcurve(self, surface, curve):
        space = self.shared(
            "(GEOMETRIC_REPRESENTATION_CONTEXT(2) PARAMETRIC_REPRESENTATION_CONTEXT() "
            "REPRESENTATION_CONTEXT('',''))"
        )
        definition = self.add(f"DEFINITIONAL_REPRESENTATION('',({curve}),{space})")
        return self.add(f"PCURVE('',{surface},{definition})")

    def vertex(self, at):
        return self.shared(f"VERTEX_POINT('',{self.point(np.round(at, 12))})")

    def edge(self, start, end, curve=None, same_sense=True):
        curve = curve or self.line(start, end)
        ends = f"{self.vertex(start)},{self.vertex(end)}"
        return self.add(f"EDGE_CURVE('',{ends},{curve},{flag(same_sense)})")

    def bound(self, edges, outer=True):
        """An edge written as `-#12` is run backwards."""
        sides = [
            self.add(f"ORIENTED_EDGE('',*,*,{edge.lstrip('-')},{flag(edge[0] != '-')})")
            for edge in edges
        ]
        loop = self.add(f"EDGE_LOOP('',{listed(sides)})")
        return self.add(f"FACE_{'OUTER_' if outer else ''}BOUND('',{loop},.T.)")

    def no_bound(self, at):
        """A vertex loop, which leaves the whole surface to the face."""
        loop = self.add(f"VERTEX_LOOP('',{self.vertex(at)})")
        return self.add(f"FACE_BOUND('',{loop},.T.)")

    def face(self, surface, *bounds):
        return self.add(f"FACE_SURFACE('',{listed(bounds)},{surface},.T.)")

    def face_along(self, curve, start, end, same_sense=True):
        """A plane face bounded by a curve, and by a chord unless its ends meet."""
        edges = [self.edge(start, end, curve, same_sense)]
        if not np.allclose(start, end, rtol=0, atol=1e-12):
            edges.append(self.edge(end, start))
        return self.face(self.plane(), self.bound(edges))

    def represent(self, *faces, shell="OPEN_SHELL"):
        shell = self.add(f"{shell}('',{listed(faces)})")
        model = self.add(f"SHELL_BASED_SURFACE_MODEL('',({shell}))")
        self.lines.append(f"#9=MANIFOLD_SURFACE_SHAPE_REPRESENTATION('',({model}),#1);")
        return shell

    def write(self, folder):
        path = folder / "model.stp"
        header = (
            "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n"
            "FILE_NAME('','2026-01-01T00:00:00',(''),(''),'','','');\n"
            "FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));\nENDSEC;\nDATA;\n"
        )
        path.write_text(
            header + "\n".join(self.context + self.lines) + "\nENDSEC;\nEND-ISO-10303-21;\n"
        )
        return path


def query(expression, path, *schemas):
    """The rows of a list of lists of numbers and logicals, with UNKNOWN and ? as None."""
    command = [EXVM, "query", expression, path]
    for schema in schemas:
        command += ["--rules", PACKS / f"{schema}.exp"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    text = re.sub(r"UNKNOWN|\?", "null", result.stdout).lower()
    return [json.loads(line) for line in text.splitlines()]
