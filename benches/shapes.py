"""Models that grow within one shape, to show that checking stays linear.

Usage: shapes.py SHAPE SIZE [FILE_SCHEMA] > model.stp
"""

import sys
from collections.abc import Callable, Iterable


def refs(ids: Iterable[str]) -> str:
    return "(" + ",".join(ids) + ")"


class Writer:
    """Numbers instances as they are added."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def add(self, record: str) -> str:
        self.lines.append(f"#{len(self.lines) + 1}={record};")
        return f"#{len(self.lines)}"

    def text(self, schema: str) -> str:
        header = (
            "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n"
            "FILE_NAME('','',(''),(''),'','','');\n"
            f"FILE_SCHEMA(('{schema}'));\nENDSEC;\nDATA;\n"
        )
        return header + "\n".join(self.lines) + "\nENDSEC;\nEND-ISO-10303-21;\n"


class Step(Writer):
    def __init__(self) -> None:
        super().__init__()
        length = self.add("(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.))")
        angle = self.add("(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.))")
        self.units = refs([length, angle])
        self.x = self.add("DIRECTION('',(1.,0.,0.))")

    def context(self, dimensions: int = 3) -> str:
        return self.add(
            f"(GEOMETRIC_REPRESENTATION_CONTEXT({dimensions})"
            f"GLOBAL_UNIT_ASSIGNED_CONTEXT({self.units})"
            f"REPRESENTATION_CONTEXT('c{len(self.lines)}',''))"
        )

    def point(self, *coordinates: int) -> str:
        return self.add(f"CARTESIAN_POINT('',{refs(f'{c}.' for c in coordinates)})")

    def placement(self) -> str:
        return self.add(f"AXIS2_PLACEMENT_3D('',{self.point(0, 0, 0)},$,{self.x})")

    def shape(self, kind: str, items: Iterable[str], context: str) -> str:
        return self.add(f"{kind}('',{refs(items)},{context})")


def shell(size: int) -> Writer:
    """One shell of `size` faces, each bounded by a circle."""
    out = Step()
    faces = []
    for index in range(size):
        place = out.placement()
        vertex = out.add(f"VERTEX_POINT('',{out.point(index + 1, 0, 0)})")
        circle = out.add(f"CIRCLE('',{place},{index + 1}.)")
        edge = out.add(f"EDGE_CURVE('',{vertex},{vertex},{circle},.T.)")
        oriented = out.add(f"ORIENTED_EDGE('',*,*,{edge},.T.)")
        loop = out.add(f"EDGE_LOOP('',({oriented}))")
        bound = out.add(f"FACE_OUTER_BOUND('',{loop},.T.)")
        plane = out.add(f"PLANE('',{place})")
        faces.append(out.add(f"ADVANCED_FACE('',({bound}),{plane},.T.)"))
    whole = out.add(f"OPEN_SHELL('',{refs(faces)})")
    model = out.add(f"SHELL_BASED_SURFACE_MODEL('',({whole}))")
    out.shape("MANIFOLD_SURFACE_SHAPE_REPRESENTATION", [model], out.context())
    return out


def curve_set(out: Step, curves: list[str]) -> Writer:
    whole = out.add(f"GEOMETRIC_CURVE_SET('',{refs(curves)})")
    kind = "GEOMETRICALLY_BOUNDED_WIREFRAME_SHAPE_REPRESENTATION"
    out.shape(kind, [whole, out.placement()], out.context())
    return out


def polyline(size: int) -> Writer:
    """One polyline of `size` points."""
    out = Step()
    points = [out.point(index, index % 7, 0) for index in range(size)]
    return curve_set(out, [out.add(f"POLYLINE('',{refs(points)})")])


def shared_placement(size: int) -> Writer:
    """`size` circles on one placement."""
    out = Step()
    place = out.placement()
    return curve_set(out, [out.add(f"CIRCLE('',{place},{i + 1}.)") for i in range(size)])


def contexts(size: int) -> Writer:
    """`size` contexts, half of them 2D, each with a point; the 3D ones share a placement."""
    out = Step()
    place = out.placement()
    for index in range(size):
        flat = index % 2 == 1
        items = [out.point(index, 0)] if flat else [out.point(index, 0, 0), place]
        out.shape("SHAPE_REPRESENTATION", items, out.context(2 if flat else 3))
    return out


def assembly(size: int) -> Writer:
    """`size` products, each a component of the next, with its shape placed in the next one's."""
    out = Step()
    application = out.add("APPLICATION_CONTEXT('mechanical design')")
    market = out.add(f"PRODUCT_CONTEXT('',{application},'mechanical')")
    stage = out.add(f"PRODUCT_DEFINITION_CONTEXT('part definition',{application},'design')")
    products, below = [], None
    for index in range(size):
        products.append(out.add(f"PRODUCT('p{index}','p{index}','',({market}))"))
        version = out.add(f"PRODUCT_DEFINITION_FORMATION('1','',{products[-1]})")
        part = out.add(f"PRODUCT_DEFINITION('design','',{version},{stage})")
        place = out.placement()
        shape = out.shape("SHAPE_REPRESENTATION", [place], out.context())
        owner = out.add(f"PRODUCT_DEFINITION_SHAPE('','',{part})")
        out.add(f"SHAPE_DEFINITION_REPRESENTATION({owner},{shape})")
        if below:
            use = out.add(f"NEXT_ASSEMBLY_USAGE_OCCURRENCE('{index}','','',{part},{below[0]},$)")
            move = out.add(f"ITEM_DEFINED_TRANSFORMATION('','',{below[2]},{place})")
            placed = out.add(
                f"(REPRESENTATION_RELATIONSHIP('','',{below[1]},{shape})"
                f"REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION({move})"
                "SHAPE_REPRESENTATION_RELATIONSHIP())"
            )
            used = out.add(f"PRODUCT_DEFINITION_SHAPE('','',{use})")
            out.add(f"CONTEXT_DEPENDENT_SHAPE_REPRESENTATION({placed},{used})")
        below = (part, shape, place)
    out.add(f"PRODUCT_RELATED_PRODUCT_CATEGORY('part','',{refs(products)})")
    return out


def mapped_assembly(size: int) -> Writer:
    """`size` representations, each mapped into the next."""
    out = Step()
    context, items = out.context(), [out.placement()]
    for _ in range(size):
        shape = out.shape("SHAPE_REPRESENTATION", items, context)
        source, place = out.add(f"REPRESENTATION_MAP({items[0]},{shape})"), out.placement()
        items = [place, out.add(f"MAPPED_ITEM('',{source},{place})")]
    out.shape("SHAPE_REPRESENTATION", items, context)
    return out


SHAPES: dict[str, tuple[Callable[[int], Writer], int]] = {
    "shell": (shell, 100_000),
    "polyline": (polyline, 1_000_000),
    "shared-placement": (shared_placement, 200_000),
    "contexts": (contexts, 10_000),
    "assembly": (assembly, 10_000),
    "mapped-assembly": (mapped_assembly, 1000),
}

if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in SHAPES:
        sys.exit(f"{__doc__}Shapes: {', '.join(SHAPES)}")
    named = sys.argv[3] if len(sys.argv) > 3 else "AUTOMOTIVE_DESIGN"
    sys.stdout.write(SHAPES[sys.argv[1]][0](int(sys.argv[2])).text(named))
