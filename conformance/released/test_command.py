"""Scripts written against release 0.1.0 of the command: its flags, exit codes and fields."""

import csv
import gzip
import json
import os
import re
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import pytest

REPORT_SCHEMA = json.loads(Path(__file__).with_name("report.schema.json").read_text())
CHECK = "check --schema yard.exp"
QUERY = "query --schema yard.exp"
RUN = "run --schema yard.exp script.exp"
COMMON_FLAGS = [
    "--rules pack.exp --encoding utf-8 --jobs 1 --no-optimize --max-file-size 1G --max-nesting 99",
    "-j 2 --max-unpacked-size 64K --max-depth 1000 --max-steps 1000000 --max-memory 64M",
]


def has(found, **expected):
    """Later releases may add fields. Types count, as `0 == False` in Python."""
    for name, value in expected.items():
        assert type(found[name]) is (value if isinstance(value, type) else type(value)), name
        assert isinstance(value, type) or found[name] == value, name


def rules_of(entry, severity="error"):
    return [each["rule"] for each in entry["findings"] if each["severity"] == severity]


@pytest.mark.parametrize(
    "files, code, verdicts",
    [
        ("good.stp", 0, ["conforms"]),
        ("bad.stp", 1, ["violations"]),
        ("missing.stp", 2, ["failed"]),
        ("yard.sn", 2, ["failed"]),
        ("incomplete.stp", 3, ["incomplete"]),
        ("good.stp incomplete.stp", 3, ["conforms", "incomplete"]),
        ("incomplete.stp bad.stp", 1, ["incomplete", "violations"]),
        ("missing.stp bad.stp", 2, ["failed", "violations"]),
    ],
)
def test_exit_codes(command, files, code, verdicts):
    report = command.json(f"{CHECK} {files}", code=code)
    assert [entry["verdict"] for entry in report["files"]] == verdicts
    command(f"{CHECK} {files}", code=code)


@pytest.mark.parametrize(
    "line",
    [
        "check",
        "check good.stp",
        "check good.stp --schema script.exp",
        f"{CHECK} good.stp --no-such-flag",
        f"{CHECK} good.stp --select no_such_rule",
        f"{CHECK} good.stp --baseline yard.sn",
        f"{CHECK} good.stp --output good.stp",
        f"{QUERY} no_such_name good.stp",
        "query 1/0",
        f"{RUN} good.stp",
        "schema show yard.exp no_such_name",
        "schema lint missing.exp",
        "schema remove no_such_name",
    ],
)
def test_what_cannot_run_exits_with_2(command, line):
    command(line, code=2)


@pytest.mark.parametrize("flags", COMMON_FLAGS)
@pytest.mark.parametrize(
    "line",
    [
        "check good.stp --ignore small_crate",
        "query crate good.stp",
        "run script.exp good.stp --arg least=1 --arg except=B",
        "repl good.stp",
        "explain good.stp 2",
        *(f"schema {verb} yard.exp" for verb in ("show", "lint", "long-form", "diagram", "disasm")),
    ],
)
def test_common_flags(command, line, flags):
    command(f"{line} --schema yard.exp {flags}")


@pytest.mark.parametrize("flag", ["-o", "--output"])
@pytest.mark.parametrize(
    "line",
    [
        f"{CHECK} good.stp",
        f"{CHECK} good.stp --format text",
        f"{QUERY} crate good.stp --format text",
        f"{RUN} good.stp --arg least=1 --arg except=B --format text",
        "explain --schema yard.exp bad.stp #2 wide",
        "explain --schema yard.exp bad.stp no_pine",
        "schema list --format text",
        "schema show yard.exp crate",
        "schema lint doubtful.exp --format text",
        "schema long-form yard.exp",
        "schema diagram yard.exp crate",
        "schema disasm yard.exp triangle",
        "completions bash",
        "man",
    ],
)
def test_output_goes_to_a_file(command, line, flag):
    assert command(f"{line} {flag} out.txt") == ""
    assert Path("out.txt").read_bytes().strip()


def test_help_version_and_completions(command):
    shells = ("bash", "elvish", "fish", "powershell", "zsh")
    asks = ["-h", "--help", "help check", "schema help add", "check --help"]
    for line in asks + [f"completions {shell}" for shell in shells]:
        assert "exvm" in command(line)
    for flag in ("-V", "--version"):
        assert re.match(r"exvm \d+\.\d+\.\d+", command(flag))


def test_json_follows_the_released_schema(command):
    files = "faulty good.stp incomplete.stp missing.stp"
    for flags in ("", "--limit 1 --ignore gated --undecided list --profile"):
        jsonschema.validate(command.json(f"{CHECK} {files} {flags}", code=2), REPORT_SCHEMA)


def test_json_fields(command):
    entry = command.entry(f"{CHECK} bad.stp --profile", code=1)
    has(entry, path="bad.stp", schema="yard", schema_reason=str, partial=False, instances=4)
    has(entry, unchecked_instances=0, unchecked_types={}, ignored_rules=[], suppressed=0)
    has(entry["counts"], errors=3, warnings=0, notes=0, omitted=0)
    has(entry["rules"]["crate.wide"], holds=0, violated=2, undecided=0, not_evaluated=0)
    has(entry["excerpts"]["3"], line=10, entity="CRATE", text=str, labels=[["code", "B"]])
    has(entry["profile"][0], name=str, is_rule=bool, calls=int, seconds=float)
    finding = entry["findings"][2]
    has(finding, severity="error", kind="where", rule="stack.light", instance=4, line=11)
    has(finding, message=str, culprits=[3])
    why = finding["explanation"]
    has(why, more_causes=0, rule_path="yard.exp", rule_line=24, rule_text=str)
    [cause] = why["causes"]
    has(cause, instance=3, test=str, detail=str)
    has(cause["path"][0], attribute="crates", to=3, reversed=False, **{"from": 4})

    has(command.entry(f"{CHECK} missing.stp", code=2), schema=None, error=str)
    foreign = command.entry("check faulty/foreign.stp --schema doubtful.exp", code=(0, 3))
    has(foreign, partial=True, unchecked_instances=1, unchecked_types={"BARREL": 1})
    has(foreign, schema_warnings=list)


def test_kinds_rule_ids_and_culprits(command):
    findings = command.entry(f"{CHECK} faulty/rules.stp", code=1)["findings"]
    assert [(f["kind"], f["rule"], f["instance"], f["culprits"]) for f in findings] == [
        ("where", "crate.wide", 2, [2]),
        ("where", "mass.positive", 3, [3]),
        ("unique", "crate.one_code", 6, [5, 6]),
        ("inverse", "crate.held_by", 7, [7]),
        ("where", "stack.light", 8, [4]),
        ("where", "dossier.1", 11, [11]),
        ("global", "no_pine.wr1", None, [4, 5]),
        ("global", "gated.wr1", None, []),
    ]
    [note] = command.entry(f"{CHECK} incomplete.stp", code=3)["findings"]
    has(note, severity="note", kind="not_evaluated", rule="ramp.gentle", instance=2)


def test_inputs(command):
    text = Path("bad.stp").read_bytes()
    Path("models/inner").mkdir(parents=True)
    Path("models/a.stpZ").write_bytes(gzip.compress(text))
    for name in ("inner/b.IFC", "notes.txt"):
        Path("models", name).write_bytes(text)
    files = command.json(f"{CHECK} models -", code=1, stdin=text)["files"]
    assert [entry["path"] for entry in files[:2]] == ["models/a.stpZ", "models/inner/b.IFC"]
    assert [entry["counts"]["errors"] for entry in files] == [3, 3, 3]
    command(f"{CHECK} models/a.stpZ --max-unpacked-size 100", code=2)


def test_flags_that_choose_findings(command):
    def check(flags, code=1):
        return command.entry(f"{CHECK} {flags}", code=code)

    assert rules_of(check("bad.stp --select STACK --select *.positive")) == ["stack.light"]
    waived = check("bad.stp --ignore crate.w* --ignore stack", code=0)
    has(waived, ignored_rules=["crate.wide", "stack.light"])
    limited = check("bad.stp --limit 1")
    assert rules_of(limited) == ["crate.wide", "stack.light"]
    has(limited["counts"], errors=3, omitted=1)
    assert len(rules_of(check("bad.stp --limit 0"))) == 3
    assert rules_of(check("good.stp --rules pack.exp")) == ["small_crate.small"]
    assert check("good.stp --undecided count", code=0)["findings"] == []
    assert rules_of(check("good.stp --undecided list", code=0), "note") == ["crate.wide"]
    assert rules_of(check("good.stp --undecided error")) == ["crate.wide"]
    has(check("faulty/utf-16.stp", code=0)["counts"], errors=0, warnings=1)
    has(check("faulty/utf-16.stp --strict")["counts"], errors=1, warnings=0)


def test_limits(command):
    command(f"{CHECK} good.stp --max-file-size 100", code=2)
    command(f"{CHECK} good.stp --max-nesting 1", code=2)
    assert command.entry(f"{QUERY} triangle(1000)")["value"] == 500500
    command(f"{QUERY} triangle(1000) --no-optimize --max-depth 10", code=2)
    command(f"{QUERY} triangle(1000) --no-optimize --max-steps 10", code=2)
    command("query [0:1000000] --max-memory 1K", code=2)


def test_a_new_baseline(command):
    command(f"{CHECK} bad.stp --write-baseline known.json", code=1)
    has(json.loads(Path("known.json").read_text()), format="exvm-baseline", version=int)
    both = "--baseline known.json --write-baseline known.json"
    has(command.entry(f"{CHECK} bad.stp {both}"), verdict="conforms", suppressed=3, findings=[])
    command(f"{CHECK} bad.stp --baseline known.json")


def test_sarif(command):
    log = json.loads(command(f"{CHECK} faulty --format sarif", code=1))
    assert log["version"] == "2.1.0"
    [run] = log["runs"]
    assert run["tool"]["driver"]["name"] == "exvm"
    rows = []
    for result in run["results"]:
        assert run["tool"]["driver"]["rules"][result["ruleIndex"]]["id"] == result["ruleId"]
        place = result["locations"][0]["physicalLocation"]
        assert place["region"]["startLine"] >= 1
        has(result["properties"], kind=str)
        if result["level"] != "note":
            uri, fingerprints = place["artifactLocation"]["uri"], result["partialFingerprints"]
            rows.append(f"{uri}\t{result['ruleId']}\t{fingerprints['exvm/v1']}")
    # Services know an alert by these, so a change would close it and open another.
    assert sorted(rows) == sorted(Path("stored/fingerprints-v1.tsv").read_text().splitlines())


def test_junit(command):
    files = "bad.stp incomplete.stp faulty/instances.stp missing.stp"
    root = ElementTree.fromstring(command(f"{CHECK} {files} --ignore stack --format junit", code=2))
    assert [suite.get("name") for suite in root.iter("testsuite")] == files.split()

    def cases(outcome):
        found = root.iterfind(f"testsuite/testcase[{outcome}]" if outcome else "*/testcase")
        return {(case.get("classname"), case.get("name")) for case in found}

    kinds = {("faulty/instances.stp", kind) for kind in ("entity", "attribute", "reference")}
    assert cases("failure") == {("bad.stp", "crate.wide"), *kinds}
    assert cases("skipped") >= {("bad.stp", "stack.light"), ("incomplete.stp", "ramp.gentle")}
    assert [file for file, _ in cases("error")] == ["missing.stp"]
    assert cases(None) >= {("bad.stp", "mass.positive"), ("bad.stp", "syntax")}


def test_html(command):
    page = command(f"{CHECK} bad.stp --format html", code=1)
    assert page.lower().startswith("<!doctype html") and "stack.light" in page


def test_colour(command, monkeypatch):
    assert "\x1b[" not in command(f"{CHECK} bad.stp", code=1)
    monkeypatch.setenv("CLICOLOR_FORCE", "1")
    assert "\x1b[" in command(f"{CHECK} bad.stp", code=1)
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b[" not in command(f"{CHECK} bad.stp", code=1)


def test_query_values(command):
    values = "[12, 1.5, #2.code, TRUE, UNKNOWN, ?, %101, #2.wood, #2, [1], note('a')]"
    answer = command.json(QUERY, values, "good.stp")
    has(answer, version=1)
    has(answer["files"][0], path="good.stp", schema="yard", warnings=[])
    *plain, constructed = answer["files"][0]["value"]
    assert json.dumps(plain) == (
        '[12, 1.5, "it\'s", true, {"logical": "unknown"}, null, {"binary": "101"}, '
        '{"enumeration": "oak"}, {"instance": 2}, [1]]'
    )
    has(constructed, entities=["note"], attributes={"text": "a"})
    has(command.entry("query 2**10"), path=None, value=1024)
    assert command("query 2**10").strip() == "1024"
    assert command.entry(f"{QUERY} twice(4) --rules pack.exp")["value"] == 8
    encoded = command.entry(f"{QUERY} #2.text shift-jis.stp --encoding shift_jis")
    assert encoded["value"] == "倉庫の入口"


def test_query_columns_and_many_files(command):
    line = f"{QUERY} crate --columns code,width good.stp"
    good, missing = command.json(f"{line} missing.stp", code=2)["files"]
    has(good, columns=["code", "width"], rows=[["it's", 1.5], ["B", None]], warnings=[])
    has(missing, path="missing.stp", schema=None, error=str)
    assert command(f"{line} --format csv") == "code,width\r\nit's,1.5\r\nB,\r\n"
    text = command(f"{line} - --format csv", stdin=Path("bad.stp").read_bytes())
    rows = list(csv.DictReader(text.splitlines()))
    assert len(rows) == 4
    has(rows[0], file="good.stp", code="it's")


def test_run(command):
    line = f"{RUN} good.stp --arg least=2*5 --arg except=it's"
    answer = command.json(line)
    has(answer, version=1)
    has(answer["files"][0], path="good.stp", schema="yard", value=[{"instance": 3}], warnings=[])
    has(command.entry(f"{line} --columns half"), columns=["half"], rows=[[10.0]])
    assert command(f"{line} --columns code --format csv") == "code\r\nB\r\n"


def test_repl(command):
    entries = b""":load script.exp
        n := SIZEOF(main(1.0, ''))
        :show #2
        :users #2
        :explain #2 wide
        crate
        :columns code
        :time 1
        :help
        n * 617
        :quit
        1 / 0"""
    assert "1234" in command("repl good.stp --schema yard.exp", stdin=entries)
    assert "1234" in command("repl", stdin=b"1 / 0\n2 * 617\n", code=2)


def test_lint(command):
    lint = command.json("schema lint doubtful.exp")
    has(lint, version=1)
    [finding] = [each for each in lint["findings"] if each["code"] == "impossible-attribute"]
    has(finding, severity="warning", schema="doubtful", rule="cage.alive", path="doubtful.exp")
    has(finding, line=4, column=18, message=str, help=str)
    [run] = json.loads(command("schema lint doubtful.exp --format sarif"))["runs"]
    assert {"never-fails", "impossible-attribute"} <= {each["ruleId"] for each in run["results"]}
    codes = """never-fails always-fails unknown-type-name unknown-role impossible-attribute
        impossible-group impossible-type impossible-role impossible-argument unrelated-comparison
        missing-return name-clash unused-import unused-local does-not-load"""
    assert set(codes.split()) <= {rule["id"] for rule in run["tool"]["driver"]["rules"]}

    Path("broken.exp").write_text("SCHEMA s; ENTITY a; b : c; END_ENTITY; END_SCHEMA;")
    [mistake] = command.json("schema lint broken.exp", code=1)["findings"]
    has(mistake, severity="error", code="does-not-load", rule=None)


def test_long_form_and_diagram(command):
    command("schema long-form yard.exp -o long.exp")
    assert len(rules_of(command.entry("check bad.stp --schema long.exp", code=1))) == 3
    assert "<svg" in command("schema diagram yard.exp --format svg")
    assert "digraph" in command("schema diagram yard.exp --format dot")
    command("schema diagram yard.exp -o yard.dot")
    assert "digraph" in Path("yard.dot").read_text()


def test_add_list_and_remove(command):
    command("schema add yard.exp doubtful.exp")
    listing = command.json("schema list")
    has(listing, version=1, folder=os.path.abspath("home/schemas"), search_path=[])
    [entry] = [each for each in listing["library"] if each["name"] == "yard"]
    has(entry, title=None, schemas=["yard"], path=str, origin=str, short_names=True)
    offered = {each["name"]: each for each in listing["fetchable"]}
    assert {"ap203e1", "ap214e3", "ap242e1", "ap242e4", "ifc4_add2_tc1"} <= offered.keys()
    has(offered["ifc4_add2_tc1"], title=str, schemas=["ifc4"], path=None, origin=str)
    assert {"built_in", "aic_manifold_surface", "geometry_schema"} <= set(listing["built_in"])
    assert "informal" in listing["packs"]
    command("check good.stp")
    command("check good.stp --schema yard")
    command("schema remove yard doubtful")
    command("check good.stp", code=2)


def test_built_in_schemas_and_packs(command):
    text = Path("faulty/foreign.stp").read_text().replace("CELLAR", "AUTOMOTIVE_DESIGN")
    Path("part.stp").write_text(text.replace("BARREL()", "DIRECTION('',(0.,0.,0.))"))
    packs = "--rules informal --rules aic_manifold_surface"
    for flags in ("", "--schema built_in", "--schema built-in/geometry_schema", packs):
        assert "direction.wr1" in rules_of(command.entry(f"check part.stp {flags}", code=1))


def test_schema_path(command, monkeypatch):
    Path("schemas").mkdir()
    shutil.copy("yard.exp", "schemas")
    command("check good.stp --schema schemas")
    monkeypatch.setenv("EXVM_SCHEMA_PATH", os.pathsep.join(["faulty", "schemas"]))
    command("check good.stp")
    has(command.json("schema list"), search_path=["faulty", "schemas"])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have their own data folders")
def test_the_library_stays_in_the_data_folder(command, monkeypatch):
    monkeypatch.delenv("EXVM_HOME")
    monkeypatch.setenv("XDG_DATA_HOME", os.path.abspath("data"))
    has(command.json("schema list"), folder=os.path.abspath("data/exvm/schemas"))


def test_fetch(command, server):
    command("schema fetch quay")
    assert server.asked == ["/second.exp"]
    command("check dock.stp")
    assert server.asked == ["/second.exp"]
    command("check dock.stp --fetch", code=1)
    assert server.asked == ["/second.exp", "/first.exp"]


def test_mirror(command, server, monkeypatch):
    monkeypatch.setenv("EXVM_MIRROR", f"{server.url}/mirror")
    command("schema fetch dock1")
    assert server.asked == ["/mirror/dock1.exp"]
