"""Times exvm beside other tools, in one run, and prints the tables of docs/performance.md.

It builds exvm and installs the peers under target/bench/. It needs GNU time, Lua 5.4, and
the folder that holds `corpus/` and `tools/`.
"""

import argparse
import math
import re
import subprocess
import sys
import time
from codecs import encode
from dataclasses import dataclass
from pathlib import Path

from shapes import SHAPES

ROOT = Path(__file__).resolve().parent.parent
MB = 1_000_000
BUILD = ["cargo", "build", "--release", "-p"]
Command = list[str | Path]

IFCOPENSHELL = """
import sys, ifcopenshell, ifcopenshell.validate as v
v.validate(ifcopenshell.open(sys.argv[1]), v.json_logger(), express_rules=True)
"""
# It prints the time of the reading alone, so that starting Python does not count against it.
OPEN_CASCADE = """
import os, sys, time
from OCP.STEPControl import STEPControl_Reader
reader = STEPControl_Reader()
start = time.perf_counter()
reader.ReadFile(sys.argv[1])
print(f"seconds={time.perf_counter() - start}", flush=True)
os._exit(0)
"""


@dataclass
class Cost:
    seconds: float
    peak_bytes: int
    is_whole: bool
    """Every rule was evaluated, but where it reads a value that is reported as an error."""
    meets_limit: bool


def run_once(command: Command, work: Path) -> Cost:
    memory, output = work / "peak.txt", work / "output.txt"
    with output.open("wb") as sink:
        start = time.perf_counter()
        code = subprocess.call(["time", "-f%M", "-o", memory, *command], stdout=sink)
        seconds = time.perf_counter() - start
    if code not in (0, 1, 3):
        sys.exit(f"exit code {code} from {command}")
    with output.open("rb") as written:
        written.seek(max(0, output.stat().st_size - MB))
        ending = written.read()
    own = re.search(rb"^seconds=(\S+)$", ending, re.MULTILINE)
    is_whole = not re.search(rb"^  not evaluated ", ending, re.MULTILINE)
    peak = int(memory.read_text().split()[-1]) * 1024
    return Cost(float(own[1]) if own else seconds, peak, is_whole, b"passed the limit" in ending)


def disguised(text: str, kept: set[str]) -> str:
    """The text with each word changed by ROT13, but for those of the languages themselves."""

    def change(match: re.Match[str]) -> str:
        word, new = match[0], encode(match[0], "rot13")
        is_short = sum(letter.isalpha() for letter in word) <= 2
        return word if is_short or word.upper() in kept or new.upper() in kept else new

    return re.sub(r"\b[A-Za-z]\w*", change, text)


def language_words() -> set[str]:
    """EXPRESS's keywords and built-in names, from exvm's own lexer, and those of Part 21."""
    files = ["syntax/src/token.rs", "syntax/src/soft_keywords.rs", "schema/src/builtin.rs"]
    text = "".join((ROOT / "engine" / file).read_text() for file in files)
    others = (
        "ISO END HEADER DATA ENDSEC FILE_DESCRIPTION FILE_NAME FILE_SCHEMA INSERT REMOVE CONST_E"
    )
    return {word.upper() for word in re.findall(r'"(\w+)"', text)} | set(others.split())


class Bench:
    def __init__(self, options: argparse.Namespace) -> None:
        self.shared: Path = options.shared
        self.work: Path = options.work
        self.runs: int = options.runs
        self.exvm: Path = options.exvm or ROOT / "target/release/exvm"
        self.python = self.work / "peers/bin/python"
        self.openbim = self.work / "openbim/bin/openbim-ifc"
        self.work.mkdir(parents=True, exist_ok=True)
        if not options.exvm:
            subprocess.check_call([*BUILD, "exvm-cli"], cwd=ROOT)

    def install_peers(self) -> None:
        if not self.python.exists():
            subprocess.check_call([sys.executable, "-m", "venv", self.work / "peers"])
        packages = ["ifcopenshell", "pytest", "cadquery-ocp-novtk"]
        subprocess.check_call([self.python, "-m", "pip", "install", "-q", *packages])
        if not self.openbim.exists():
            install = "cargo install openbim-ifc-cli --version 0.6.0 --ignore-rust-version --root"
            subprocess.check_call([*install.split(), self.work / "openbim"])

    def measure(self, *commands: Command, runs: int | None = None) -> list[Cost]:
        """The best run of each. They take turns, so that a busy spell hits all alike."""
        rounds = [[run_once(c, self.work) for c in commands] for _ in range(runs or self.runs)]
        return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]

    def schema(self, name: str) -> Path:
        return self.shared / f"corpus/schemas/long/{name}.exp"

    def check(self, model: Path, schema: Path | None, *more: str) -> Command:
        return [self.exvm, "check", model, "--schema", schema or "built_in", *more]

    def enlarged(self, name: str, times: int) -> Path:
        original = self.shared / "corpus" / name
        large = self.work / f"x{times}-{original.name}"
        if not large.exists():
            with large.open("wb") as sink:
                enlarge = self.shared / "tools/enlarge"
                subprocess.check_call([sys.executable, enlarge, original, str(times)], stdout=sink)
        return large

    def generated(self, shape: str, size: int) -> Path:
        path = self.work / f"{shape}-{size}.stp"
        if not path.exists():
            path.write_text(SHAPES[shape][0](size).text("AUTOMOTIVE_DESIGN"))
        return path

    def made_by(self, tool: str, shape: str, size: int) -> Path:
        """It replaces the last model of that size, as all of them would take gigabytes."""
        path = self.work / f"made-{size}.stp"
        with path.open("wb") as sink:
            command: Command = [sys.executable, self.shared / "tools" / tool, shape, str(size)]
            subprocess.check_call(command, stdout=sink)
        return path


def row(work: str, beside: str, measured: str, cost: Cost) -> None:
    gap = "" if cost.is_whole else "; a rule was not evaluated"
    print(f"| {work} | {beside} | {measured}{gap} |", flush=True)


def ratio_row(work: str, beside: str, ours: Cost, theirs: Cost) -> None:
    ratio = ours.seconds / theirs.seconds
    measured = f"{1 / ratio:.0f}× faster" if ratio < 0.1 else f"{ratio:.2f}× its time"
    row(f"{work}: {ours.seconds:.3f} s", f"{beside}: {theirs.seconds:.3f} s", measured, ours)


def growth_row(work: str, small: Cost, large: Cost, beside: str = "a tenth of it") -> None:
    slower, larger = large.seconds / small.seconds, large.peak_bytes / small.peak_bytes
    row(
        f"{work}: {large.seconds:.2f} s, {large.peak_bytes / MB:.0f} MB",
        f"{beside}: {small.seconds:.2f} s, {small.peak_bytes / MB:.0f} MB",
        f"{slower:.1f}× the time, {larger:.1f}× the memory",
        large,
    )


def memory_row(work: str, model: Path, cost: Cost) -> None:
    size, peak = model.stat().st_size, cost.peak_bytes
    work = f"{work}, peak memory: {peak / MB:.0f} MB"
    row(work, f"the file: {size / MB:.0f} MB", f"{peak / size:.1f}× its size", cost)


HOUSE = ("FZK-Haus", "ifc/kit__AC20-FZK-Haus.ifc", 10, "IFC4_ADD2_TC1")
ASSEMBLY = ("as1-oc-214", "step/stepcode__as1-oc-214.stp", 50, "ap214e3")


def peers(bench: Bench) -> None:
    bench.install_peers()
    house, assembly = (bench.enlarged(name, times) for _, name, times, _ in (HOUSE, ASSEMBLY))
    [ours] = bench.measure(bench.check(house, bench.schema(HOUSE[3])))
    [theirs] = bench.measure([bench.python, "-c", IFCOPENSHELL, house], runs=1)
    ratio_row("FZK-Haus ×10", "IfcOpenShell", ours, theirs)
    [theirs] = bench.measure(
        [bench.openbim, "validate", "--express", bench.schema(HOUSE[3]), house], runs=2
    )
    ratio_row("FZK-Haus ×10", "openbim-ifc", ours, theirs)
    models = [("as1-oc-214 ×50", assembly, "ap214e3")]
    for number in range(1, 5):
        model = bench.enlarged(f"step/draftwright__nist_ctc_0{number}_asme1_ap242.stp", 4)
        models.append((f"NIST CTC 0{number} ×4, AP242", model, "ap242e4"))
    for work, model, schema in models:
        reader: Command = [bench.python, "-c", OPEN_CASCADE, model]
        ours, theirs = bench.measure(bench.check(model, bench.schema(schema)), reader)
        ratio_row(work, "Open CASCADE, reading", ours, theirs)


def lua(bench: Bench) -> None:
    for script in sorted((ROOT / "benches/kernels").glob("*.exp")):
        commands: list[Command] = [
            [bench.exvm, "run", script],
            ["lua5.4", script.with_suffix(".lua")],
        ]
        results = [float(subprocess.check_output(command)) for command in commands]
        if not math.isclose(*results):
            sys.exit(f"{script.stem}: exvm and Lua give {results}")
        ratio_row(script.stem, "Lua 5.4", *bench.measure(*commands))


def alone(bench: Bench) -> None:
    ap242 = bench.schema("ap242e4")
    tiny = bench.shared / "corpus/step/step-io__hemisphere_tube_ap242_dis.stp"
    ours, theirs = bench.measure(bench.check(tiny, ap242), ["gzip", "-6", "-c", ap242], runs=20)
    ratio_row("ap242e4.exp and a 6 kB file", "gzip -6", ours, theirs)
    for title, name, times, schema_name in (HOUSE, ASSEMBLY):
        model, schema, work = (
            bench.enlarged(name, times),
            bench.schema(schema_name),
            f"{title} ×{times}",
        )
        two, one, tenth = bench.measure(
            bench.check(model, schema, "--jobs=2"),
            bench.check(model, schema, "--jobs=1"),
            bench.check(bench.enlarged(name, times // 10), schema, "--jobs=2"),
        )
        growth_row(work, tenth, two)
        memory_row(work, model, two)
        ratio_row(f"{work}, 2 threads", "1 thread", two, one)

    originals = [bench.enlarged(ASSEMBLY[1], ASSEMBLY[2]), bench.schema(ASSEMBLY[3])]
    renamed, kept = [bench.work / f"renamed-{path.name}" for path in originals], language_words()
    for original, copy in zip(originals, renamed, strict=True):
        copy.write_text(disguised(original.read_text("latin-1"), kept), "latin-1")
    ours, theirs = bench.measure(
        bench.check(renamed[0], renamed[1]), bench.check(originals[0], originals[1])
    )
    ratio_row("as1-oc-214 ×50, every name changed", "as published", ours, theirs)


PLANES = "SIZEOF(QUERY(f <* advanced_face | 'plane' IN TYPEOF(f.face_geometry)))"
DOORS = "QUERY(d <* IfcDoor | d.OverallWidth < 0.9)"


def queries(bench: Bench) -> None:
    subprocess.check_call([*BUILD, "exvm-benches", "--example", "reading"], cwd=ROOT)
    for (title, name, most, schema_name), what, query in [
        (ASSEMBLY, "plane faces", PLANES),
        (HOUSE, "narrow doors", DOORS),
    ]:
        for times in (1, most):
            model, schema = bench.enlarged(name, times), bench.schema(schema_name)
            ours, theirs = bench.measure(
                [bench.exvm, "query", query, model, "--schema", schema],
                [ROOT / "target/release/examples/reading", model, schema],
                runs=20,
            )
            ratio_row(f"{title} ×{times}, {what}", "reading it and its schema", ours, theirs)


def shapes(bench: Bench) -> None:
    for shape, (_, size) in SHAPES.items():
        for name in ("ap214e3", "ap242e4", None):
            schema = bench.schema(name) if name else None
            commands = [bench.check(bench.generated(shape, n), schema) for n in (size // 10, size)]
            small, large = bench.measure(*commands, runs=2)
            growth_row(f"{shape} of {size:,}, {name or 'built-in'}", small, large)


def floods(bench: Bench) -> None:
    schema = bench.schema(HOUSE[3])
    check = bench.check(bench.made_by("ifc-shape", "badwhere", 500_000), schema)
    ours, waived = bench.measure(check, [*check, "--ignore=*.magnitudegreaterzero"])
    growth_row("500,000 findings, as text", waived, ours, "with that rule ignored")
    for shape, what in [("badwhere", "of a rule"), ("badattr", "of an attribute")]:
        model = bench.made_by("ifc-shape", shape, 2_500_000)
        [cost] = bench.measure(bench.check(model, schema, "--format=json"), runs=1)
        memory_row(f"2,500,000 findings {what}, as JSON, in {cost.seconds:.0f} s", model, cost)


EDITIONS = "ap203e1 ap203e2 ap214e1 ap214e2 ap214e3 ap242e1 ap242e2 ap242e3 ap242e4".split()
NO_SHAPES = {"faces", "coords", "pts"}


def cliffs(bench: Bench) -> None:
    """Each shape of the two tools, under the schema with which it grows the most."""
    schemas: dict[str, list[str | None]] = {
        "step-shape": [None, *EDITIONS],
        "ifc-shape": [HOUSE[3]],
    }
    for tool, names in schemas.items():
        source = (bench.shared / "tools" / tool).read_text()
        for shape in sorted(set(re.findall(r"^def (\w+)\(n\b", source, re.MULTILINE)) - NO_SHAPES):
            models = [bench.made_by(tool, shape, size) for size in (2_000, 20_000)]
            costs = {}
            for name in names:
                schema = bench.schema(name) if name else None
                costs[name] = bench.measure(*(bench.check(it, schema) for it in models), runs=2)
            name, both = max(costs.items(), key=lambda it: it[1][1].seconds / it[1][0].seconds)
            # A broken shape, or an edition that lacks its entities, leaves rules unevaluated anyway.
            both[1].is_whole = not any(large.meets_limit for _, large in costs.values())
            growth_row(f"{tool} {shape} 20,000, {name or 'built-in'}", both[0], both[1])


def gigabyte(bench: Bench) -> None:
    model = bench.enlarged(HOUSE[1], 360)
    [cost] = bench.measure(bench.check(model, bench.schema(HOUSE[3])), runs=1)
    memory_row(f"FZK-Haus ×360, in {cost.seconds:.1f} s", model, cost)


def main() -> None:
    parts = {
        part.__name__: part
        for part in (lua, peers, alone, floods, queries, shapes, cliffs, gigabyte)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(parts)}; by default all but the last two"
    )
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--work", type=Path, default=ROOT / "target/bench")
    parser.add_argument("--exvm", type=Path, help="a binary to time, instead of building one")
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    bench = Bench(options)
    print("| exvm | Beside | Measured |\n|---|---|---|")
    for name in options.parts or list(parts)[:-2]:
        parts[name](bench)


if __name__ == "__main__":
    main()
