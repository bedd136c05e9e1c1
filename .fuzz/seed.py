"""Writes each fuzz target's first inputs and dictionary under corpus/, from conformance/."""

import gzip
import hashlib
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomllib

HERE = Path(__file__).resolve().parent
CORPUS = HERE / "corpus"
HEAD = (
    "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n"
    "FILE_NAME('','',(''),(''),'','','');\nFILE_SCHEMA(('S'));\nENDSEC;\nDATA;\n"
)
TAIL = "\nENDSEC;\nEND-ISO-10303-21;\n"
LARGEST = 6000
QUERIES_PER_SEED = 4
EDGES = ["9223372036854775807", "18446744073709551615", "2000000000", "1.E308", "-1", "0", "?"]
SYMBOLS = [":=", ":=:", ":<>:", "<*", "||", "**", "<>", "(*", "*)", "--", "/*", "*/", "''"]
ESCAPES = ["\\X2\\", "\\X4\\", "\\X0\\", "\\X\\", "\\S\\", "\\PB\\", "&SCOPE", "<<<<<<<"]

Case = dict[str, Any]


def cases() -> Iterator[Case]:
    for path in sorted((HERE.parent / "conformance").rglob("*.toml")):
        defaults = tomllib.loads(path.read_text(encoding="utf-8"))
        for case in defaults.pop("case", []):
            yield defaults | case


def data_of(case: Case) -> str:
    lines = f"{case.get('base', '')}\n{case.get('data', '')}".splitlines()
    return "\n".join({line.partition("=")[0]: line for line in lines}.values())


def query_rules(case: Case) -> list[str]:
    """Each query as a global rule, in which `#1` is the first instance of its entity."""
    entities = dict(re.findall(r"#(\d+)=(\w+)", data_of(case)))
    extents = ", ".join(sorted(set(entities.values())))
    rules = []
    for number, line in enumerate(case.get("queries", "").splitlines()):
        query, arrow, _ = line.partition(" => ")
        if arrow and extents:
            query = re.sub(r"#(\d+)", lambda id_: f"{entities.get(id_[1], '?')}[1]", query)
            rules.append(f"RULE q{number} FOR ({extents}); WHERE EXISTS({query}); END_RULE;\n")
    return rules


def schemas_of(case: Case) -> Iterator[str]:
    if "schema" not in case:
        return
    rest = "".join(case.get("imports", [])) + (f"~{case['pack']}" if "pack" in case else "")
    yield case["schema"] + rest
    rules = query_rules(case)
    for start in range(0, len(rules), QUERIES_PER_SEED):
        some = "".join(rules[start : start + QUERIES_PER_SEED])
        yield case["schema"].replace("END_SCHEMA", some + "END_SCHEMA", 1) + rest


def write(target: str, seed: bytes) -> None:
    if len(seed) <= LARGEST:
        (CORPUS / target).mkdir(parents=True, exist_ok=True)
        (CORPUS / target / hashlib.sha256(seed).hexdigest()[:16]).write_bytes(seed)


def main() -> None:
    texts = []
    for case in cases():
        data = data_of(case)
        write("part21", case.get("text", HEAD + data + TAIL).encode())
        texts.append(case.get("text", ""))
        for schema in schemas_of(case):
            write("express", schema.encode())
            write("run", f"{schema}`{data}".encode())
            texts.append(schema)

    small = HEAD + "#1=A('b',(#1));" + TAIL
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr("a.stp", small)
    for seed in (archive.getvalue(), gzip.compress(small.encode()), small.encode("utf-16")):
        write("part21", seed)

    # The cases write keywords and built-ins in capitals.
    words = sorted(set(re.findall(r"\b[A-Z][A-Z_]+\b", "\n".join(texts))))
    entries = (word.replace("\\", "\\\\") for word in words + EDGES + SYMBOLS + ESCAPES)
    (CORPUS / "words.dict").write_text("".join(f'"{entry}"\n' for entry in entries))


if __name__ == "__main__":
    main()
