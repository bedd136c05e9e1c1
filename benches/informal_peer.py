"""A second computation of what the informal pack finds FALSE, with its own Part 21 reader.

It covers the forms that real files use. Anything else raises an error or is not confirmed.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import NdBSpline
from scipy.optimize import minimize_scalar

Vector = NDArray[np.float64]
Parts = dict[str, list[Any]]

TOKEN = re.compile(r"/\*.*?\*/|'(?:[^']|'')*'|[(),;=]|[^\s(),;='/]+", re.DOTALL)
PREFIXES = {"$": 1.0, ".KILO.": 1e3, ".CENTI.": 1e-2, ".MILLI.": 1e-3, ".MICRO.": 1e-6}


def read_list(tokens: Iterator[str]) -> list[Any]:
    """Up to the closing bracket. A reference is an int, a number a float, and the rest is text."""
    members: list[Any] = []
    for token in tokens:
        if token in (")", ";"):
            break
        if token == "(":
            members.append(read_list(tokens))
        elif re.fullmatch(r"#\d+", token):
            members.append(int(token[1:]))
        elif re.fullmatch(r"[-+]?\d+\.?\d*([Ee][-+]?\d+)?", token):
            members.append(float(token))
        elif token != "," and not token.startswith("/*"):
            members.append(token.upper())
    return members


class StepFile:
    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def instances(self) -> dict[int, Parts]:
        text = re.sub(r"[\r\n]", "", self.path.read_text(encoding="latin-1"))
        tokens = iter(TOKEN.findall(text))
        found = {}
        while statement := read_list(tokens):
            if statement[1:2] == ["="]:
                parts = statement[2] if isinstance(statement[2], list) else statement[2:]
                found[statement[0]] = dict(zip(parts[::2], parts[1::2], strict=True))
        return found

    def values(self, instance: int) -> list[Any]:
        (values,) = self.instances[instance].values()
        return values

    def kind(self, instance: int) -> str:
        return next(iter(self.instances[instance]))

    def vector(self, instance: int) -> Vector:
        return np.array([*self.values(instance)[1], 0.0][:3])

    def unit_vector(self, instance: int) -> Vector:
        return self.vector(instance) / float(np.linalg.norm(self.vector(instance)))

    def metres(self, unit: int) -> float:
        parts = self.instances[unit]
        if "SI_UNIT" in parts:
            return PREFIXES[parts["SI_UNIT"][0]]
        factor = self.instances[parts["CONVERSION_BASED_UNIT"][1]]
        _, (value,), base = max(factor.values(), key=len)
        return float(value) * self.metres(base)

    @cached_property
    def users(self) -> dict[int, list[int]]:
        def references(value: Any) -> Iterator[int]:
            if isinstance(value, int):
                yield value
            elif isinstance(value, list):
                for member in value:
                    yield from references(member)

        found: dict[int, list[int]] = {}
        for user, parts in self.instances.items():
            for used in references(list(parts.values())):
                found.setdefault(used, []).append(user)
        return found

    def uncertainty(self, item: int) -> float:
        """The largest of any representation above an item, or 0 if none states one."""
        sizes = []
        for user in self.users.get(item, []):
            if not self.kind(user).endswith("REPRESENTATION"):
                sizes.append(self.uncertainty(user))
                continue
            context = self.instances[self.values(user)[2]]
            units = context.get("GLOBAL_UNIT_ASSIGNED_CONTEXT", [[]])[0]
            lengths = [unit for unit in units if "LENGTH_UNIT" in self.instances[unit]]
            for measure in context.get("GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT", [[]])[0]:
                _, (value,), unit, *_ = max(self.instances[measure].values(), key=len)
                if lengths and "LENGTH_UNIT" in self.instances[unit]:
                    sizes.append(value * self.metres(unit) / self.metres(lengths[0]))
        return max(sizes, default=0.0)

    def spline(self, instance: int) -> tuple[Callable[[Any], Vector], list[float]]:
        """A B-spline with knots as a function of places, and the range of its first parameter."""
        parts = self.instances[instance]
        family = "SURFACE" if any("SURFACE" in name for name in parts) else "CURVE"
        ways = 2 if family == "SURFACE" else 1
        own = parts[f"B_SPLINE_{family}_WITH_KNOTS"]
        common = parts.get(f"B_SPLINE_{family}", own[1:])
        lists = own[-1 - 2 * ways : -1]
        knots = tuple(np.repeat(lists[ways + i], np.array(lists[i], int)) for i in range(ways))
        degrees = tuple(int(degree) for degree in common[:ways])
        names = np.array(common[ways])
        points = np.array([self.vector(name) for name in names.flat]).reshape(*names.shape, 3)
        weights = np.array(parts.get(f"RATIONAL_B_SPLINE_{family}", [np.ones(names.shape)])[0])
        net = np.concatenate([points * weights[..., None], weights[..., None]], axis=-1)
        spline = NdBSpline(knots, net, degrees)

        def point(places: Any) -> Vector:
            value = spline(places)
            return np.asarray(value[..., :3] / value[..., 3:])

        return point, [knots[0][degrees[0]], knots[0][-1 - degrees[0]]]

    def meets_itself(self, item: int, parameters: list[float], uncertainty: float) -> bool:
        point, _ = self.spline(item)
        first, second = np.reshape(parameters, (2, -1))
        path = point(np.linspace(first, second, 200))
        gaps = np.linalg.norm(path - path[0], axis=1)
        return bool(gaps[-1] <= uncertainty < gaps.max() / 2)

    def distance(self, curve: int, spot: Vector) -> float:
        kind = self.kind(curve)
        if kind in ("SURFACE_CURVE", "SEAM_CURVE", "INTERSECTION_CURVE", "TRIMMED_CURVE"):
            return self.distance(self.values(curve)[1], spot)
        if kind == "LINE":
            _, origin, vector = self.values(curve)
            along, arm = self.unit_vector(self.values(vector)[1]), spot - self.vector(origin)
            return float(np.linalg.norm(arm - (arm @ along) * along))
        point, limits = self.conic(curve) if kind in ("CIRCLE", "ELLIPSE") else self.spline(curve)
        samples = np.linspace(limits[0], limits[1], 20001)
        gaps = np.linalg.norm(point(samples[:, None]) - spot, axis=1)
        least = float(gaps.min())
        for index in np.argsort(gaps)[:4]:
            low, high = samples[max(index - 1, 0)], samples[min(index + 1, len(samples) - 1)]
            nearest = minimize_scalar(
                lambda s, a=low, b=high: np.sum((point(np.array([a + s * (b - a)])) - spot) ** 2),
                bounds=(0, 1),
                method="bounded",
                options={"xatol": 1e-12},
            )
            least = min(least, float(np.sqrt(nearest.fun)))
        return least

    def conic(self, curve: int) -> tuple[Callable[[Any], Vector], list[float]]:
        _, position, *radii = self.values(curve)
        _, origin, axis, hint = self.values(position)
        z = np.array([0.0, 0.0, 1.0]) if axis == "$" else self.unit_vector(axis)
        y = np.cross(z, np.eye(3)[int(abs(z[0]) == 1)] if hint == "$" else self.vector(hint))
        y /= np.linalg.norm(y)
        a, b, centre = radii[0] * np.cross(y, z), radii[-1] * y, self.vector(origin)
        return lambda t: centre + np.cos(t) * a + np.sin(t) * b, [-0.1, 6.4]

    def vertex_is_off(self, edge: int) -> bool:
        _, start, end, curve, _ = self.values(edge)
        spots = [self.vector(self.values(vertex)[1]) for vertex in (start, end)]
        return max(self.distance(curve, spot) for spot in spots) > (self.uncertainty(edge) or 0.01)

    def uses(self, face: int) -> list[tuple[Any, bool]]:
        """Each edge of a face, and whether the face runs along it forwards."""
        found: list[tuple[Any, bool]] = []
        for bound in self.values(face)[1]:
            _, loop, sense = self.values(bound)
            members = self.values(loop)[1]
            if self.kind(loop) == "EDGE_LOOP":
                found += [(side[3], side[4] == sense) for side in map(self.values, members)]
            elif self.kind(loop) == "POLY_LOOP":
                corners = [tuple(self.vector(corner)) for corner in members]
                for a, b in zip(corners, corners[1:] + corners[:1], strict=True):
                    found.append((frozenset((a, b)), (a < b) == (sense == ".T.")))
        return found

    def misuses_an_edge(self, shell: int) -> bool:
        uses = Counter(use for face in self.values(shell)[1] for use in self.uses(face))
        return any(uses[edge, True] != 1 or uses[edge, False] != 1 for edge, _ in uses)

    def shells(self, shape: int) -> list[list[int]]:
        models = [item for item in self.values(shape)[1] if "SURFACE_MODEL" in self.kind(item)]
        return [self.values(shell)[1] for model in models for shell in self.values(model)[1]]

    def has_a_crowded_edge(self, faces: list[int]) -> bool:
        counts = Counter(edge for face in faces for edge in {edge for edge, _ in self.uses(face)})
        return max(counts.values(), default=0) > 2

    def mismarks_its_bounds(self, face: int) -> bool:
        _, bounds, surface, _ = self.values(face)
        outer = sum(self.kind(bound) == "FACE_OUTER_BOUND" for bound in bounds)
        return outer > 1 or (outer == 0 and self.kind(surface) == "PLANE")

    def breaks(self, rule: str, instance: int, has_witness: bool) -> bool:
        """`has_witness` says whether `meets_itself` confirmed some curve or surface of the file."""
        if rule == "edge_curve.ip1":
            return self.vertex_is_off(instance)
        if rule == "closed_shell.ip1":
            return self.misuses_an_edge(instance)
        if rule == "manifold_surface_shape_representation.manifold":
            return any(map(self.has_a_crowded_edge, self.shells(instance)))
        if rule == "manifold_surface_shape_representation.ip5":
            faces = [face for shell in self.shells(instance) for face in shell]
            return any(map(self.mismarks_its_bounds, faces))
        return rule.startswith("manifold_surface_shape_representation.") and has_witness
