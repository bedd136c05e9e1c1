"""Prints ifcopenshell-counts.tsv for the folder of IFC files given as its argument."""

import sys
from pathlib import Path

import ifcopenshell

ENTITIES = [
    "IfcRoot",
    "IfcProduct",
    "IfcElement",
    "IfcWall",
    "IfcDoor",
    "IfcSlab",
    "IfcTypeObject",
    "IfcRelationship",
    "IfcProperty",
    "IfcRepresentationItem",
    "IfcCurve",
    "IfcCartesianPoint",
    "IfcNamedUnit",
]
SCHEMAS = {
    "IFC2X3": "IFC2X3_TC1.exp",
    "IFC4": "IFC4_ADD2_TC1.exp",
    "IFC4X3_ADD2": "IFC4X3_ADD2.exp",
}


def main(folder: Path) -> None:
    print(f"# len(file.by_type(entity)) in IfcOpenShell {ifcopenshell.version}")
    print("file", "schema", *ENTITIES, sep="\t")
    for path in sorted(folder.glob("*.ifc")):
        try:
            model = ifcopenshell.open(path)
            schema = SCHEMAS[model.schema_identifier]
        except (ifcopenshell.Error, KeyError, RuntimeError):
            print(f"# {path.name} is of another schema")
            continue
        counts = [len(model.by_type(entity)) for entity in ENTITIES]
        print(path.name, schema, *counts, sep="\t")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
