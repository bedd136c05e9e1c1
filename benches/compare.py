"""Times exvm beside other tools, in one run, and prints the tables of docs/performance.md.

It builds exvm and installs the peers under target/bench/. It needs GNU time, and the folder
that holds `corpus/` and `tools/enlarge`.
"""

import argparse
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


def run_once(command: Command, work: Path) -> Cost:
    memory, output = work / "peak.txt", work / "output.txt"
    with output.open("wb") as sink:
        start = time.perf_counter()
        code = subprocess.call(["time", "-f%M", "-o", memory, *command], stdout=sink)
        seconds = time.perf_counter() - start
    if code not in (0, 1, 3):
        sys.exit(f"exit code {code} from {command}")
    ending = output.read_bytes()[-2000:]
    own = re.search(rb"^seconds=(\S+)$", ending, re.MULTILINE)
    is_whole = not re.search(rb"^  not evaluated ", ending, re.MULTILINE)
    return Cost(
        float(own[1]) if own else seconds, int(memory.read_text().split()[-1]) * 1024, is_whole
    )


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


def row(work: str, beside: str, measured: str, target: str, is_met: bool) -> None:
    print(f"| {work} | {beside} | {measured} | {target} | {'met' if is_met else 'missed'} |")
    sys.stdout.flush()


def ratio_row(work: str, beside: str, ours: Cost, theirs: Cost, most: float) -> None:
    """`most` is the largest share of their time that ours may take."""
    ratio = ours.seconds / theirs.seconds
    measured = f"{1 / ratio:.1f}× faster" if ratio < 1 else f"{ratio:.2f}× its time"
    target = f"{1 / most:.1f}× faster" if most < 1 else f"at most {most:g}× its time"
    ours_text, theirs_text = f"{work}: {ours.seconds:.3f} s", f"{beside}: {theirs.seconds:.3f} s"
    row(ours_text, theirs_text, measured, target, ratio <= most and ours.is_whole)


def growth_row(work: str, small: Cost, large: Cost) -> None:
    slower, larger = large.seconds / small.seconds, large.peak_bytes / small.peak_bytes
    row(
        f"{work}: {large.seconds:.2f} s, {large.peak_bytes / MB:.0f} MB",
        f"a tenth of it: {small.seconds:.2f} s, {small.peak_bytes / MB:.0f} MB",
        f"{slower:.1f}× the time, {larger:.1f}× the memory",
        "at most 12×",
        max(slower, larger) <= 12 and large.is_whole,
    )


def memory_row(work: str, model: Path, cost: Cost) -> None:
    size = model.stat().st_size
    allowed = 4 * size + 64 * MB
    measured, target = f"{cost.peak_bytes / MB:.0f} MB", f"at most {allowed / MB:.0f} MB"
    row(f"{work}, peak memory", f"{size / MB:.0f} MB", measured, target, cost.peak_bytes <= allowed)


HOUSE = ("FZK-Haus", "ifc/kit__AC20-FZK-Haus.ifc", 10, "IFC4_ADD2_TC1")
ASSEMBLY = ("as1-oc-214", "step/stepcode__as1-oc-214.stp", 50, "ap214e3")


def peers(bench: Bench) -> None:
    bench.install_peers()
    house, assembly = (bench.enlarged(name, times) for _, name, times, _ in (HOUSE, ASSEMBLY))
    [ours] = bench.measure(bench.check(house, bench.schema(HOUSE[3])))
    [theirs] = bench.measure([bench.python, "-c", IFCOPENSHELL, house], runs=1)
    ratio_row("FZK-Haus ×10", "IfcOpenShell", ours, theirs, 1 / 100)
    [theirs] = bench.measure(
        [bench.openbim, "validate", "--express", bench.schema(HOUSE[3]), house], runs=2
    )
    ratio_row("FZK-Haus ×10", "openbim-ifc", ours, theirs, 1 / 20)
    largest = bench.shared / "corpus/step/draftwright__nist_ctc_02_asme1_ap242.stp"
    for work, model, schema, most in [
        ("as1-oc-214 ×50", assembly, "ap214e3", 1),
        ("NIST CTC 02, AP242", largest, "ap242e4", 3),
    ]:
        reader: Command = [bench.python, "-c", OPEN_CASCADE, model]
        ours, theirs = bench.measure(bench.check(model, bench.schema(schema)), reader)
        ratio_row(work, "Open CASCADE, reading", ours, theirs, most)


def alone(bench: Bench) -> None:
    ap242 = bench.schema("ap242e4")
    tiny = bench.shared / "corpus/step/step-io__hemisphere_tube_ap242_dis.stp"
    ours, theirs = bench.measure(bench.check(tiny, ap242), ["gzip", "-6", "-c", ap242], runs=20)
    ratio_row("ap242e4.exp and a 6 kB file", "gzip -6", ours, theirs, 2)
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
        ratio_row(f"{work}, 2 threads", "1 thread", two, one, 1 / 1.6)

    originals = [bench.enlarged(ASSEMBLY[1], ASSEMBLY[2]), bench.schema(ASSEMBLY[3])]
    renamed, kept = [bench.work / f"renamed-{path.name}" for path in originals], language_words()
    for original, copy in zip(originals, renamed, strict=True):
        copy.write_text(disguised(original.read_text("latin-1"), kept), "latin-1")
    ours, theirs = bench.measure(
        bench.check(renamed[0], renamed[1]), bench.check(originals[0], originals[1])
    )
    ratio_row("as1-oc-214 ×50, every name changed", "as published", ours, theirs, 1.1)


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
            ratio_row(f"{title} ×{times}, {what}", "reading it and its schema", ours, theirs, 1)


def shapes(bench: Bench) -> None:
    for shape, (_, size) in SHAPES.items():
        for name in ("ap214e3", "ap242e4", None):
            schema = bench.schema(name) if name else None
            commands = [bench.check(bench.generated(shape, n), schema) for n in (size // 10, size)]
            small, large = bench.measure(*commands, runs=2)
            growth_row(f"{shape} of {size:,}, {name or 'built-in'}", small, large)


def gigabyte(bench: Bench) -> None:
    model = bench.enlarged(HOUSE[1], 360)
    [cost] = bench.measure(bench.check(model, bench.schema(HOUSE[3])), runs=1)
    memory_row(f"FZK-Haus ×360, in {cost.seconds:.1f} s", model, cost)


def main() -> None:
    parts = {part.__name__: part for part in (peers, alone, queries, shapes, gigabyte)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(parts)}; by default all but the last"
    )
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--work", type=Path, default=ROOT / "target/bench")
    parser.add_argument("--exvm", type=Path, help="a binary to time, instead of building one")
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    bench = Bench(options)
    print("| exvm | Beside | Measured | Target | |\n|---|---|---|---|---|")
    for name in options.parts or list(parts)[:-1]:
        parts[name](bench)


if __name__ == "__main__":
    main()
