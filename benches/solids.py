"""Measures the solids rule pack on real STEP files. Needs SciPy and Open CASCADE.

verdicts  Counts the outcomes, and confirms each FALSE with a second computation.
damage    Spoils each sound file in several ways, and counts what is caught and rightly blamed.
time      Compares a whole check with Open CASCADE's reading, building and checking.
growth    Times models of two sizes.

    EXVM=target/release/exvm python benches/solids.py verdicts|damage|time|growth [SHARED]

Fails if a FALSE is not confirmed, or a target is missed.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from informal import Timing, run
from solids_peer import Geometry, seconds_to_build_and_check

HERE = Path(__file__).resolve().parent
PACKS = ["--rules", "informal", "--rules", "solids", "--jobs", "1"]
DAMAGE = ["plane-moved", "vertex-moved", "face-missing", "face-flipped", "cylinder-radius"]
SEEDS = range(1, 6)
LEAST_PASSING, LEAST_CAUGHT, MOST_TIME, MOST_GROWTH = 0.85, 0.95, 0.5, 12


def selection() -> list[str]:
    """The rules of both packs, but for `ip5`, which harms no shape."""
    folder = HERE.parent / "stdlib-schemas/packs"
    text = "".join((folder / name).read_text() for name in ("informal.exp", "solids.exp"))
    rules = {rule for rule in re.findall(r'\(\*"(\S+)"', text) if not rule.endswith(".ip5")}
    return [word for rule in sorted(rules) for word in ("--select", rule)]


def check(*paths: Path) -> list[Any]:
    text = run(Timing(), "check", *paths, *PACKS, *selection(), "--format", "json")
    return list(json.loads(text)["files"])


def violations(report: Any) -> list[Any]:
    findings = report["findings"]
    return [found for found in findings if (found["kind"], found["severity"]) == ("where", "error")]


def sound_files(shared: Path) -> list[Path]:
    """Those that Open CASCADE calls valid solids, within a micrometre."""
    lines = (shared / "corpus/verdicts/opencascade.tsv").read_text().splitlines()
    return [
        shared / "corpus/step" / row[0]
        for row in (line.split("\t") for line in lines)
        if row[1:2] == ["valid"] and int(row[2]) > 0 and float(row[4]) <= 0.001
    ]


def verdicts(shared: Path) -> bool:
    paths = sorted(path for path in (shared / "corpus/step").iterdir() if path.suffix != ".tsv")
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    failing, unconfirmed = set(), 0
    for path in paths:
        (report,) = check(path)
        for rule, counts in report.get("rules", {}).items():
            totals[rule].update(counts)
        if found := violations(report):
            failing.add(path)
            print(path.name, dict(Counter(finding["rule"] for finding in found)))
            peer = Geometry(path)
            for finding in found:
                shown = re.search(r"distance_mm is (\S+)", json.dumps(finding))
                distance = float(shown[1]) if shown else None
                if not peer.confirms(finding["rule"], finding["instance"], distance):
                    unconfirmed += 1
                    print(f"  not confirmed: {finding['rule']} #{finding['instance']}")
    print(f"\n{'':64} holds violated undecided not evaluated")
    for rule, n in sorted(totals.items()):
        print(f"{rule:64}{n['holds']:6}{n['violated']:9}{n['undecided']:10}{n['not_evaluated']:14}")
    sound = sound_files(shared)
    passing = len(set(sound) - failing)
    print(f"\n{unconfirmed} not confirmed; {passing} of {len(sound)} sound files pass")
    return unconfirmed == 0 and passing >= LEAST_PASSING * len(sound)


def blamed(report: Any) -> set[tuple[str, int]]:
    return {(found["rule"], at) for found in violations(report) for at in found["culprits"]}


def damage(shared: Path) -> bool:
    tried: Counter[str] = Counter()
    caught: Counter[str] = Counter()
    for path in sound_files(shared):
        peer, before = Geometry(path), blamed(check(path)[0])
        with tempfile.TemporaryDirectory() as folder:
            spoilt = {}
            for kind, seed in ((kind, seed) for kind in DAMAGE for seed in SEEDS):
                command = [sys.executable, str(shared / "tools/damage"), str(path), kind, str(seed)]
                result = subprocess.run(command, capture_output=True, check=False)
                if result.returncode == 0:
                    copy = Path(folder, f"{kind}.{seed}.stp")
                    copy.write_bytes(result.stdout)
                    spoilt[copy] = int(result.stderr.strip()[1:])
            for report in check(*spoilt) if spoilt else []:
                copy = Path(report["path"])
                instance, kind = spoilt[copy], copy.name.split(".")[0]
                faces = {user for user in peer.users[instance] if "FACE" in peer.kind(user)}
                tried[kind] += 1
                if ({instance} | faces) & {at for _, at in blamed(report) - before}:
                    caught[kind] += 1
                else:
                    print(f"missed: {path.name} {copy.stem} #{instance}")
    for kind in DAMAGE:
        print(f"{kind:16}{caught[kind]:4} of {tried[kind]}")
    return all(caught[kind] >= LEAST_CAUGHT * tried[kind] for kind in DAMAGE)


def seconds(*arguments: str | Path) -> float:
    runs = [Timing() for _ in range(3)]
    for timing in runs:
        run(timing, "check", *arguments)
    return min(timing.cpu for timing in runs)


def timings(shared: Path) -> bool:
    paths = sound_files(shared)
    theirs = min(sum(map(seconds_to_build_and_check, paths)) for _ in range(3))
    ours, bare = seconds(*paths, *PACKS), seconds(*paths, "--jobs", "1")
    print(f"{len(paths)} files, CPU seconds: Open CASCADE {theirs:.2f}")
    print(f"exvm {ours:.2f} ({ours / theirs:.0%}), and without the packs {bare:.2f}")
    return ours <= MOST_TIME * theirs


def growth(shared: Path) -> bool:
    part = str(shared / "corpus/step/draftwright__nist_ctc_04_asme1_ap203.stp")
    models = {
        "copies of a part": ("enlarge", part, 2),
        "faces in a shell": ("step-shape", "faces", 2000),
    }
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.stp")
        for name, (tool, what, size) in models.items():
            times = []
            for count in (size, 10 * size):
                command = [sys.executable, str(shared / "tools" / tool), what, str(count)]
                path.write_bytes(subprocess.check_output(command))
                times.append(seconds(path, *PACKS))
                theirs = seconds_to_build_and_check(path) if tool == "enlarge" else None
                beside = f", Open CASCADE {theirs:.2f}" if theirs else ""
                print(f"{count} {name}, CPU seconds: exvm {times[-1]:.2f}{beside}")
            ratios.append(times[1] / times[0])
    return max(ratios) <= MOST_GROWTH


def main() -> int:
    jobs = {"verdicts": verdicts, "damage": damage, "time": timings, "growth": growth}
    parser = argparse.ArgumentParser(description="Measures the solids rule pack on real files.")
    parser.add_argument("job", choices=jobs)
    parser.add_argument("shared", type=Path, nargs="?", default=HERE / "../../shared")
    arguments = parser.parse_args()
    return 0 if jobs[arguments.job](arguments.shared) else 1


if __name__ == "__main__":
    sys.exit(main())
