"""The library, the catalogue and the baselines that release 0.1.0 stored keep their meaning."""

import codecs
import json
import re
from pathlib import Path

import pytest

BASELINE = json.loads((Path(__file__).parent / "stored/baseline-v1.json").read_text())
RECORDED = {
    file["path"]: sum(sum(counts.values()) for counts in file["findings"].values())
    for file in BASELINE["files"]
}
EXCUSED = "check --schema yard.exp --baseline stored/baseline-v1.json"


def faults(entry):
    """The errors and warnings. Notes are never recorded."""
    findings = (each for each in entry["findings"] if each["severity"] != "note")
    return [(each["rule"] or each["kind"], each["instance"]) for each in findings]


def edit(path, old, new):
    text = Path(path).read_bytes()
    assert old.encode() in text
    Path(path).write_bytes(text.replace(old.encode(), new.encode(), 1))


def renumber(path):
    """Gives other ids, in the opposite order, and moves the instances down. `#0` is a fault."""
    content = Path(path).read_bytes()
    encoding = "utf-16" if content.startswith(codecs.BOM_UTF16_LE) else "latin-1"
    text = re.sub(r"#([1-9]\d?)\b", lambda id: f"#{1000 - int(id[1])}", content.decode(encoding))
    Path(path).write_bytes(text.replace("DATA;\n", "DATA;\n\n\n").encode(encoding))


@pytest.fixture
def library(monkeypatch):
    monkeypatch.setenv("EXVM_HOME", "stored/library")
    monkeypatch.setenv("EXVM_CATALOGUE", "stored/catalogue-v1.txt")
    # Only the library's copies are left.
    for name in ("yard.exp", "yard.sn", "dock1.exp"):
        Path(name).unlink()


def test_the_library_lists_its_entries(command, library):
    entries = command.json("schema list")["library"]
    assert [(e["name"], e["title"], e["schemas"], e["short_names"]) for e in entries] == [
        ("dock1", "The dock, first edition", ["dock"], False),
        ("yard", None, ["yard"], True),
    ]


def test_the_library_governs_with_its_short_names(command, library):
    assert command.entry("check good.stp")["schema"] == "yard"
    assert faults(command.entry("check short.stp", code=1)) == [("crate.wide", 2)]


def test_the_library_can_be_changed(command, library):
    command("schema add dock2.exp")
    command("schema remove dock1")
    assert [entry["name"] for entry in command.json("schema list")["library"]] == ["dock2", "yard"]
    assert faults(command.entry("check short.stp", code=1)) == [("crate.wide", 2)]


def test_a_known_fault_is_a_warning_where_it_can_show(command, library):
    findings = command.entry("check dock.stp", code=1)["findings"]
    severities = [(each["instance"], each["severity"]) for each in findings]
    assert severities == [(2, "warning"), (3, "warning"), (5, "error")]


def test_names_and_identifiers_choose_an_edition(command, library):
    command("schema add dock2.exp")
    command("check dock.stp", code=1)
    command("check dock.stp --schema quay", code=1)
    command("check dock.stp --schema dock2")
    edit("dock.stp", "99 1", "99 2")
    command("check dock.stp")


@pytest.mark.parametrize(
    "name, has_library, schema, partial",
    [
        ("WHARF", True, "dock", False),
        ("DOCK_DRAFT_3", True, "dock", True),
        ("DOCK", False, "built_in", True),
        ("HARBOUR_DESIGN", False, "built_in", True),
        ("JETTY { 1 3 98 7 }", False, "built_in", True),
        ("HARBOUR_DUES", False, None, False),
    ],
)
def test_the_catalogue_finds_a_schema(command, library, name, has_library, schema, partial):
    if not has_library:
        command("schema remove dock1")
    edit("dock.stp", "DOCK { 1 3 99 1 }", name)
    entry = command.entry("check dock.stp", code=(0, 1, 2, 3))
    assert (entry["schema"], entry["partial"]) == (schema, partial)


def test_the_catalogue_offers_and_recognises_editions(command, monkeypatch):
    monkeypatch.setenv("EXVM_CATALOGUE", "stored/catalogue-v1.txt")
    Path("copy.exp").write_bytes(Path("dock1.exp").read_bytes().replace(b"\n", b"\r\n  "))
    command("schema add copy.exp")
    listing = command.json("schema list")
    assert [entry["name"] for entry in listing["library"]] == ["dock1"]
    offered = {entry["name"]: entry["origin"] for entry in listing["fetchable"]}
    assert offered["dock2"] == "https://dock.invalid/second.exp"


@pytest.mark.parametrize("renumbered", [False, True], ids=["as-stored", "renumbered"])
@pytest.mark.parametrize("path", RECORDED)
def test_the_baseline_excuses_what_it_recorded(command, path, renumbered):
    if renumbered:
        renumber(path)
    entry = command.entry(EXCUSED, path, "--strict", code=(0, 3))
    assert faults(entry) == []
    assert entry["suppressed"] == RECORDED[path] > 0


def test_the_baseline_of_a_chosen_encoding(command):
    flags = "--encoding shift_jis --baseline stored/baseline-v1-encoding.json"
    entry = command.entry(f"check shift-jis.stp --schema yard.exp {flags}")
    assert (faults(entry), entry["suppressed"]) == ([], 2)


def test_the_baseline_follows_a_renamed_file_but_not_a_copy(command):
    Path("copy.stp").write_bytes(Path("faulty/rules.stp").read_bytes())
    command(f"{EXCUSED} copy.stp")
    files = command.json(f"{EXCUSED} copy.stp faulty/rules.stp", code=1)["files"]
    assert [entry["verdict"] for entry in files] == ["violations", "conforms"]


def test_the_baseline_outlasts_changes_that_do_not_count(command):
    edit("faulty/rules.stp", "'A',10.,-1.", "'A',12.,-3.")  # Its key stays.
    edit("faulty/rules.stp", "(0.1,2.),(#9,#10)", "(0.1000000001,2.),(#10,#9)")
    edit("faulty/rules.stp", ".T.,5,", ".T.,6,")  # Five references away.
    command(f"{EXCUSED} faulty/rules.stp")


def test_the_baseline_can_be_brought_up_to_date(command):
    command(f"{EXCUSED} faulty --write-baseline stored/baseline-v1.json", code=(0, 3))
    files = command.json(f"{EXCUSED} faulty", code=(0, 3))["files"]
    assert {entry["path"]: entry["suppressed"] for entry in files} == RECORDED


@pytest.mark.parametrize(
    "file, old, new, rule, instance",
    [
        ("syntax", "#3=", "#4=GAUGE(1.,);\n#3=", "syntax", 4),
        ("syntax", "#3=", "#4=NOTE('a',);\n#3=", "syntax", 4),  # One alike is known.
        ("syntax", "#1=GATE();", "#1=GATE();\nASTRAY;", "syntax", None),
        ("latin-1", "GATE", "gate", "syntax", None),
        ("header", "'red');", "'red');FILE_SHAPE('round');", "header", None),
        ("instances", "BARREL", "KEG", "entity", 10),
        ("instances", "NOTE('first')", "NOTE('first');#5=NOTE(1)", "attribute", 5),
        ("instances", "ROW((#99))", "ROW((#99));#42=ROW((#2,#98))", "reference", 42),
        ("instances", "ROW((#1))", "ROW((#1));#42=ROW((#2,#1))", "reference", 42),
        ("rules", "'E',10.,1.", "'E',10.,-1.", "crate.wide", 7),
        ("rules", "'E',10.", "'E',-1.", "mass.positive", 7),
        ("rules", ".T.,4,", ".T.,6,", "dossier.1", 11),  # Four references away.
        ("rules", "'E',10.,1.,.OAK.", "'E',10.,1.,.PINE.", "no_pine.wr1", None),
        ("rules", "#9=", "#20=CRATE('F',1.,1.,.OAK.);#9=", "crate.held_by", 20),
        ("rules", "#9=", "#20=CRATE('A',1.,$,.OAK.);#21=STACK('',(#20));#9=", "crate.one_code", 20),
        ("latin-1", "#1=GATE();", "", "gated.wr1", None),
    ],
)
def test_the_baseline_excuses_nothing_new(command, file, old, new, rule, instance):
    path = f"faulty/{file}.stp"
    edit(path, old, new)
    assert faults(command.entry(EXCUSED, path, "--strict", code=1)) == [(rule, instance)]


def test_the_baseline_excuses_no_new_schema_warning(command):
    line = "check faulty/foreign.stp --schema dock1.exp --baseline stored/baseline-v1.json"
    assert faults(command.entry(line, code=(0, 3))) == [("schema", None)]
