"""Runs the informal rule pack over a folder of STEP files.

For each file: the time of `exvm check --rules informal`, and of a census that judges every B-spline
and offset in it, in any kind of representation. Each FALSE is then confirmed with SciPy, from a
reading of the file that shares nothing with exvm. Fails if a FALSE is not confirmed, a rule is not
evaluated, or a target is missed.

    EXVM=target/release/exvm python benches/informal.py [FOLDER]
"""

import argparse
import json
import os
import re
import resource
import subprocess
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from informal_peer import StepFile

HERE = Path(__file__).resolve().parent
EXVM = os.environ.get("EXVM", str(HERE.parent / "target/debug/exvm"))
FAMILIES = {
    "curves": "b_spline_curve + offset_curve_3d",
    "surfaces": "b_spline_surface + offset_surface",
}
LEAST_DECIDED = {"curves": 0.90, "surfaces": 0.75}
MOST_SECONDS = 10.0


@dataclass
class Timing:
    wall: float = 0.0
    cpu: float = 0.0


@dataclass
class Totals:
    # By family, and by whether an edge or a face lies on the item.
    verdicts: dict[tuple[str, bool], Counter[bool | None]] = field(default_factory=dict)
    rules: dict[str, Counter[str]] = field(default_factory=dict)
    confirmed: Counter[str] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)


def run(timing: Timing, *arguments: str | Path) -> str:
    def cpu() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    started, used = time.perf_counter(), cpu()
    result = subprocess.run([EXVM, *arguments], capture_output=True, text=True, check=False)
    timing.wall += time.perf_counter() - started
    timing.cpu += cpu() - used
    if not result.stdout and result.returncode != 0:
        raise RuntimeError(result.stderr.strip())
    return result.stdout


def census(path: Path, items: str, timing: Timing) -> list[list[Any]]:
    expression = f"census({items}, edge_curve, face_surface)"
    text = run(timing, "query", expression, path, "--rules", HERE / "informal_census.exp")
    text = re.sub(r"UNKNOWN|\?", "null", text).replace("#", "").lower()
    return [json.loads(line) for line in text.splitlines() if re.match(r"\[\d", line)]


def measure(path: Path, totals: Totals) -> None:
    checking, counting = Timing(), Timing()
    selection = ["--select", "*.ip?", "--select", "*.manifold"]
    text = run(checking, "check", path, "--rules", "informal", *selection, "--format", "json")
    report = json.loads(text)["files"][0]
    peer = StepFile(path)

    def record(what: str, instance: int, is_confirmed: bool) -> None:
        if is_confirmed:
            totals.confirmed[what] += 1
        else:
            totals.problems.append(f"{path.name}: {what} #{instance} is not confirmed")

    witnesses = []
    judged = undecided = 0
    for family, items in FAMILIES.items():
        for item, is_used, verdict, uncertainty, *parameters in census(path, items, counting):
            totals.verdicts.setdefault((family, is_used), Counter())[verdict] += 1
            judged += 1
            undecided += verdict is None
            if verdict is False:
                witnesses.append(peer.meets_itself(item, parameters, uncertainty))
                record(f"self-intersecting {family}", item, witnesses[-1])
    for rule, counts in report.get("rules", {}).items():
        totals.rules.setdefault(rule, Counter()).update(counts)
        if counts["not_evaluated"]:
            totals.problems.append(f"{path.name}: {rule} was not evaluated")
    for finding in report["findings"]:
        if finding["kind"] == "where" and finding["severity"] == "error":
            rule, instance = finding["rule"], finding["instance"]
            record(rule, instance, peer.breaks(rule, instance, any(witnesses)))
    if max(checking.wall, counting.wall) > MOST_SECONDS:
        totals.problems.append(f"{path.name}: more than {MOST_SECONDS:.0f} s")
    print(
        f"{checking.wall:6.2f} {checking.cpu:6.2f} {counting.wall:7.2f} {counting.cpu:6.2f}"
        f" {judged:6} {undecided:9}  {path.name}"
    )


def summarise(totals: Totals) -> None:
    print("\nB-splines and offsets                 TRUE  FALSE UNKNOWN  decided")
    for (family, is_used), counts in sorted(totals.verdicts.items()):
        share = 1 - counts[None] / counts.total()
        label = f"{family}, {'under an edge or face' if is_used else 'others, judged whole'}"
        print(f"{label:36}{counts[True]:6} {counts[False]:6} {counts[None]:7} {share:8.1%}")
        if share < LEAST_DECIDED[family]:
            totals.problems.append(f"{label}: under {LEAST_DECIDED[family]:.0%} decided")
    print(f"\n{'Rules':48} holds violated undecided")
    for rule, tally in sorted(totals.rules.items()):
        print(f"{rule:48}{tally['holds']:6} {tally['violated']:8} {tally['undecided']:9}")
    print("\nConfirmed by a second computation")
    for what, count in sorted(totals.confirmed.items()):
        print(f"{count:6}  {what}")


def main() -> int:
    parser = argparse.ArgumentParser(description="Runs the informal rule pack over STEP files.")
    parser.add_argument("folder", type=Path, nargs="?", default=HERE / "../../shared/corpus/step")
    folder = parser.parse_args().folder
    paths = [path for path in sorted(folder.glob("*")) if path.is_file() and path.suffix != ".tsv"]
    if not paths:
        parser.error(f"no files in {folder}")
    totals = Totals()
    print("check: wall cpu  census: wall cpu  items undecided  file")
    for path in paths:
        try:
            measure(path, totals)
        except RuntimeError as error:
            totals.problems.append(f"{path.name}: {error}")
    summarise(totals)
    for problem in totals.problems:
        print(problem, file=sys.stderr)
    return 1 if totals.problems else 0


if __name__ == "__main__":
    sys.exit(main())
