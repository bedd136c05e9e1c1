"""Lists the API of the `exvm` crate from rustdoc's JSON, and fails if a line of api.txt is gone.

An item is named as `exvm` exports it, so it may move to any module or crate of the workspace.
"""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

Json = dict[str, Any]
# An item's kind and the path of its definition, on which the JSON of all crates agrees.
Key = tuple[str, ...]
# No stable program can name these.
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}


def key_of(crate: Json, id: int) -> Key:
    summary = crate["paths"].get(str(id))
    return (summary["kind"], *summary["path"]) if summary else ()


def items(crate: Json, ids: Iterable[int | None]) -> list[Json]:
    """Private items are not in the index."""
    return [crate["index"][str(id)] for id in ids if str(id) in crate["index"]]


def listed(texts: Iterable[str], before: str = "<", after: str = ">") -> str:
    text = ", ".join(texts)
    return text and before + text + after


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.crates = [json.loads(path.read_bytes()) for path in sorted(folder.glob("*.json"))]
        self.definitions: dict[Key, tuple[Json, Json]] = {
            key: (crate, item)
            for crate in self.crates
            for item in crate["index"].values()
            if item["crate_id"] == 0 and (key := key_of(crate, item["id"]))
        }
        self.exports = sorted(set(self.exported(*self.definitions["module", "exvm"], "")))
        # Of several names, the shortest path stands for an item in signatures.
        longest_first = sorted(self.exports, key=lambda export: -export[0].count("::"))
        self.names = {key: name for name, key in longest_first}

    def exported(self, crate: Json, module: Json, prefix: str) -> Iterator[tuple[str, Key]]:
        for item in items(crate, module["inner"]["module"]["items"]):
            use = item["inner"].get("use")
            id = (use or item)["id"]
            # A private module has no key, but is in the index.
            local = [(crate, each) for each in items(crate, [id])]
            found = self.definitions.get(key_of(crate, id)) or next(iter(local), None)
            if found is None:
                continue
            inner_prefix = prefix
            if not (use and use["is_glob"]):
                name = prefix + (use or item)["name"]
                inner_prefix = name + "::"
                yield name, key_of(crate, id)
            if "module" in found[1]["inner"]:
                yield from self.exported(*found, inner_prefix)

    def name(self, key: Key) -> str:
        if key in self.names:
            return self.names[key]
        if key in self.definitions:
            return "::".join(key[1:])
        # The inner modules of other crates may change. `io` tells one `Error` from another.
        return f"{key[2]}::{key[-1]}" if key[-1] == "Error" or key[0] == "type_alias" else key[-1]

    def lines(self) -> Iterator[str]:
        for name, key in self.exports:
            if key in self.definitions:
                crate, item = self.definitions[key]
                yield from Writer(self, crate).item(name, item)
        for crate in self.crates:
            for item in crate["index"].values():
                if block := item["inner"].get("impl"):
                    yield from Writer(self, crate).implementation(block)


@dataclass(frozen=True)
class Writer:
    """Writes one crate's JSON much as Rust does, but for what callers cannot see."""

    workspace: Workspace
    crate: Json
    # What `Self` and the parameters of an alias stand for.
    meanings: dict[str, str] = field(default_factory=dict)

    def item(self, name: str, item: Json) -> Iterator[str]:
        [(kind, body)] = item["inner"].items()
        if kind == "function":
            yield f"{name}: fn{self.generics(body['generics'])}{self.signature(body['sig'])}"
        elif kind == "struct_field":
            yield f"{name}: {self.type(body)}"
        elif kind in ("constant", "assoc_const", "assoc_type", "type_alias"):
            yield f"{name}: {kind} {self.type(body['type'])}"
        elif kind == "variant":
            yield f"{name}: variant{self.payload(body['kind'])}"
        elif kind in ("struct", "enum"):
            yield f"{name}: {kind}{self.generics(body['generics'])}"
            members = body.get("variants") or self.fields(body.get("kind"))
            for member in items(self.crate, members):
                yield from self.item(f"{name}::{member['name']}", member)
        else:
            yield f"{name}: {kind}"

    def implementation(self, block: Json) -> Iterator[str]:
        owner = key_of(self.crate, block["for"].get("resolved_path", {}).get("id", -1))
        if owner not in self.workspace.names or block["blanket_impl"] or block["is_negative"]:
            return
        inner = replace(self, meanings={"Self": self.type(block["for"])})
        name, members = self.workspace.names[owner], items(self.crate, block["items"])
        if block["trait"]:
            if key_of(self.crate, block["trait"]["id"])[-1] in UNSTABLE_TRAITS:
                return
            trait = inner.path(block["trait"])
            yield f"{name}: impl{inner.generics(block['generics'])} {trait}"
            name = f"{name} as {trait}"
            members = [member for member in members if "assoc_type" in member["inner"]]
        else:
            name += inner.generics(block["generics"])
        for member in members:
            yield from inner.item(f"{name}::{member['name']}", member)

    def fields(self, shape: Json | str | None) -> list[int | None]:
        if not isinstance(shape, dict):
            return []
        [body] = shape.values()
        return list(body["fields"] if isinstance(body, dict) else body)

    def payload(self, shape: Json | str) -> str:
        """All the fields of a variant make one line, since one more would break a pattern."""
        fields = items(self.crate, self.fields(shape))
        return listed((next(self.item(each["name"], each)) for each in fields), " { ", " }")

    def signature(self, signature: Json) -> str:
        inputs = (
            "self: " * (name == "self") + self.type(type) for name, type in signature["inputs"]
        )
        output = signature["output"]
        return f"({', '.join(inputs)})" + (f" -> {self.type(output)}" if output else "")

    def generics(self, generics: Json) -> str:
        """Type parameters with their bounds, wherever those are written."""
        bounds: dict[str, list[Json]] = {
            each["name"]: list(kind["bounds"])
            for each in generics["params"]
            if (kind := each["kind"].get("type")) and not kind["is_synthetic"]
        }
        for predicate in generics["where_predicates"]:
            if bound := predicate.get("bound_predicate"):
                bounds.setdefault(self.type(bound["type"]), []).extend(bound["bounds"])
        return listed(name + listed([self.bounds(of)], ": ", "") for name, of in bounds.items())

    def bounds(self, bounds: list[Json]) -> str:
        texts = [each["outlives"] for each in bounds if "outlives" in each]
        for bound in (each["trait_bound"] for each in bounds if "trait_bound" in each):
            texts.append("?" * (bound["modifier"] == "maybe") + self.path(bound["trait"]))
        return " + ".join(sorted(texts))

    def path(self, path: Json) -> str:
        key = key_of(self.crate, path["id"])
        given = (path["args"] or {}).get("angle_bracketed", {"args": [], "constraints": []})
        types = [self.type(each["type"]) for each in given["args"] if "type" in each]
        if key in self.workspace.definitions and key[0] == "type_alias":
            crate, item = self.workspace.definitions[key]
            alias = item["inner"]["type_alias"]
            writer = Writer(self.workspace, crate)
            parameters = [each for each in alias["generics"]["params"] if "type" in each["kind"]]
            for each in parameters:
                default = each["kind"]["type"]["default"]
                writer.meanings[each["name"]] = types.pop(0) if types else writer.type(default)
            return writer.type(alias["type"])
        for each in given["constraints"]:
            term = each["binding"].get("equality", {}).get("type")
            types.append(f"{each['name']} = {self.type(term) if term else '_'}")
        lifetimes = ["'static" for each in given["args"] if each.get("lifetime") == "'static"]
        name = self.workspace.name(key) if key else str(path["path"])
        return name + listed(lifetimes + types)

    def type(self, type: Json) -> str:
        match type:
            case {"resolved_path": path}:
                return self.path(path)
            case {"generic": str(name)} | {"primitive": str(name)}:
                return self.meanings.get(name, name)
            case {"borrowed_ref": {"lifetime": lifetime, "is_mutable": mutable, "type": target}}:
                marks = "'static " * (lifetime == "'static") + "mut " * bool(mutable)
                return f"&{marks}{self.type(target)}"
            case {"tuple": members}:
                return f"({', '.join(map(self.type, members))})"
            case {"slice": member}:
                return f"[{self.type(member)}]"
            case {"impl_trait": bounds}:
                return f"impl {self.bounds(bounds)}"
            case _:
                # No released signature has any other form, so its name is enough.
                return f"<{next(iter(type))}>"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the JSON of each crate")
    parser.add_argument("--list", action="store_true", help="print the API instead")
    arguments = parser.parse_args()
    present = set(Workspace(arguments.folder).lines())
    if arguments.list:
        print("\n".join(sorted(present)))
        return 0
    released = Path(__file__).with_name("api.txt").read_text(encoding="utf-8").splitlines()
    gone = [line for line in released if line not in present]
    for line in gone:
        print(f"gone or changed: {line}", file=sys.stderr)
    print(f"API: {len(released) - len(gone)} passed, {len(gone)} failed")
    return 1 if gone else 0


if __name__ == "__main__":
    sys.exit(main())
