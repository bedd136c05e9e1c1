"""A second computation of what the solids pack finds FALSE, on Open CASCADE's geometry.

Open CASCADE heals a shape as it builds it, so only curves and surfaces are taken from it, and the
topology is read from the file. It covers the findings on real files; any other is not confirmed.
"""

# mypy: disable-error-code="import-not-found,import-untyped"

import time
from pathlib import Path
from typing import Any

import numpy as np
from informal_peer import StepFile, Vector
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.GeomAPI import GeomAPI_ProjectPointOnCurve
from OCP.GeomLProp import GeomLProp_SLProps
from OCP.gp import gp_Pnt
from OCP.ShapeAnalysis import ShapeAnalysis_Surface
from OCP.STEPControl import STEPControl_Reader
from OCP.StepData import StepData_Factors
from OCP.StepToGeom import StepToGeom

GAP_MM = 0.01
SAMPLES = 200
WRAPPERS = ("SURFACE_CURVE", "SEAM_CURVE", "INTERSECTION_CURVE")


def seconds_to_build_and_check(path: Path) -> float:
    started = time.process_time()
    reader = STEPControl_Reader()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    BRepCheck_Analyzer(reader.OneShape()).IsValid()
    return time.process_time() - started


class Geometry(StepFile):
    """All lengths are in the file's own unit."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.reader = STEPControl_Reader()
        self.reader.ReadFile(str(path))

    def entity(self, instance: int) -> Any:
        model = self.reader.StepModel()
        return model.Value(model.NextNumberForLabel(f"#{instance}", 0, True))

    def unit(self, item: int, kind: str) -> int:
        while not self.kind(item).endswith("REPRESENTATION"):
            item = min(self.users[item], key=lambda user: "STYLED" in self.kind(user))
        units = self.instances[self.values(item)[2]]["GLOBAL_UNIT_ASSIGNED_CONTEXT"][0]
        return int(next(unit for unit in units if kind in self.instances[unit]))

    def millimetres(self, item: int) -> float:
        return 1000 * self.metres(self.unit(item, "LENGTH_UNIT"))

    def tolerance(self, item: int) -> float:
        return max(self.uncertainty(item), GAP_MM / self.millimetres(item))

    def surface(self, face: int) -> Any:
        factors = StepData_Factors()
        factors.InitializeFactors(1.0, self.metres(self.unit(face, "PLANE_ANGLE_UNIT")), 1.0)
        return StepToGeom.MakeSurface_s(self.entity(self.values(face)[2]), factors)

    def corners(self, edge: int) -> list[Vector]:
        return [self.vector(self.values(vertex)[1]) for vertex in self.values(edge)[1:3]]

    def points(self, edge: int) -> Vector:
        _, _, _, given, sense = self.values(edge)
        if self.kind(given) in WRAPPERS:
            given = self.values(given)[1]
        curve = StepToGeom.MakeCurve_s(self.entity(given), StepData_Factors())
        first, last = curve.FirstParameter(), curve.LastParameter()

        def parameter(corner: Vector) -> float:
            spot = gp_Pnt(*corner)
            feet = GeomAPI_ProjectPointOnCurve(spot, curve)
            found = [feet.Parameter(index + 1) for index in range(feet.NbPoints())]
            nearest = min([*found, first, last], key=lambda t: curve.Value(t).Distance(spot))
            return float(nearest)

        start, end = map(parameter, self.corners(edge)[:: 1 if sense == ".T." else -1])
        period = last - first if curve.IsClosed() else 0.0
        steps = np.linspace(start, end + period * (end <= start), SAMPLES)
        points = np.array([curve.Value(t - period if t > last else t).Coord() for t in steps])
        return points[:: 1 if sense == ".T." else -1]

    def ring(self, bound: int) -> Vector:
        _, loop, sense = self.values(bound)
        sides = map(self.values, self.values(loop)[1])
        runs = [self.points(side[3])[:: 1 if side[4] == ".T." else -1] for side in sides]
        return np.concatenate(runs)[:: 1 if sense == ".T." else -1]

    def vector_area(self, bound: int) -> Vector:
        ring = self.ring(bound)
        return np.asarray(np.cross(ring - ring[0], np.roll(ring - ring[0], -1, 0)).sum(0) / 2)

    def widest_gap(self, face: int) -> float:
        surface = ShapeAnalysis_Surface(self.surface(face))
        widest = 0.0
        for edge, _ in self.uses(face):
            for spot in [*self.corners(edge), *self.points(edge)]:
                surface.ValueOfUV(gp_Pnt(*spot), 1e-7)
                widest = max(widest, surface.Gap())
        return widest

    def is_reversed(self, face: int) -> bool:
        """Only for a face whose normals all oppose its vector area."""
        _, bounds, _, sense = self.values(face)
        area = sum(map(self.vector_area, bounds)) * (1 if sense == ".T." else -1)
        surface = self.surface(face)
        finder = ShapeAnalysis_Surface(surface)
        places = [finder.ValueOfUV(gp_Pnt(*spot), 1e-7) for spot in self.ring(bounds[0])[::20]]
        normals = [GeomLProp_SLProps(surface, *place.Coord(), 1, 1e-9).Normal() for place in places]
        return all(np.dot(normal.Coord(), area) < 0 for normal in normals)

    def marks_a_hole(self, face: int) -> bool:
        bounds = self.values(face)[1]
        largest = max(bounds, key=lambda bound: float(np.linalg.norm(self.vector_area(bound))))
        return self.kind(largest) == "FACE_BOUND" and "FACE_OUTER_BOUND" in map(self.kind, bounds)

    def lacks_a_shape(self, claim: int) -> bool:
        others = {self.kind(user) for user in self.users[self.values(claim)[2]] if user != claim}
        return claim not in self.users and all(kind.endswith("ASSIGNMENT") for kind in others)

    def confirms(self, rule: str, instance: int, distance_mm: float | None) -> bool:
        """A distance that was reported must be no more than the true one, but for rounding."""
        if rule == "edge_curve.ip1":
            curve = self.values(instance)[3]
            widest = max(self.distance(curve, corner) for corner in self.corners(instance))
        elif rule == "face_surface.on_surface":
            widest = self.widest_gap(instance)
        else:
            tests = {
                "face_surface.sense": self.is_reversed,
                "face_surface.outer_bound": self.marks_a_hole,
                "product_definition_shape.has_shape": self.lacks_a_shape,
            }
            return tests[rule](instance) if rule in tests else self.breaks(rule, instance, False)
        least_mm = 0.99 * (distance_mm or np.inf)
        return widest > self.tolerance(instance) and widest * self.millimetres(instance) >= least_mm
