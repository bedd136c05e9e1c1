"""A program written against release 0.1.0 of the Python package."""

import dataclasses
import gzip
import io
import json
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import exvm
import pandas
import pytest

FIELDS = ["severity", "kind", "rule", "instance", "line", "message", "culprits", "explanation"]
BAD = [("crate.wide", 2), ("crate.wide", 3), ("stack.light", 4)]


def found(report):
    return [(finding.rule, finding.instance) for finding in report.findings]


def assert_is_bad(report):
    assert isinstance(report, exvm.Report)
    assert (report.path, report.verdict, report.schema) == ("bad.stp", "violations", "yard")
    assert (report.instances, report.unchecked_instances, report.error) == (4, 0, None)
    assert report.rules["crate.wide"]["violated"] == 2
    assert found(report) == BAD
    last = report.findings[-1]
    assert (last.severity, last.kind, last.line, last.culprits) == ("error", "where", 11, [3])
    assert last.message and last.explanation["causes"][0]["instance"] == 3
    assert report.to_dict()["counts"]["errors"] == 3
    assert len(json.loads(report.render("json", limit=1))["files"][0]["findings"]) == 2
    for form in ("text", "json", "sarif", "junit", "html"):
        assert "stack.light" in report.render(format=form)
    assert "stack.light" in str(report) and "stack.light" in report._repr_html_()


def test_a_report():
    report = exvm.check("bad.stp", "yard.exp")
    assert_is_bad(report)
    assert set(FIELDS) <= set(pandas.DataFrame(report.findings).columns)
    assert pickle.loads(pickle.dumps(report)) == report != exvm.check("good.stp", "yard.exp")


def test_reports_that_the_release_stored():
    report, finding = pickle.loads(Path("stored/report.pickle").read_bytes())
    assert_is_bad(report)
    assert finding == report.findings[0]
    entries = json.loads(Path("stored/report-v1.json").read_text())["files"]
    reports = [exvm.Report(json.dumps(entry)) for entry in entries]
    assert_is_bad(reports[0])
    for report, entry in zip(reports, entries, strict=True):
        assert report.verdict == report.to_dict()["verdict"] == entry["verdict"]


def test_a_finding_can_be_made():
    values = ["error", "where", "crate.wide", 2, 9, "too narrow", [2], None]
    named = dict(zip(FIELDS, values, strict=True))
    finding = exvm.Finding(*values)
    assert finding == exvm.Finding(**named) == pickle.loads(pickle.dumps(finding))
    assert named.items() <= dataclasses.asdict(finding).items()
    assert dataclasses.replace(finding, line=1).line == 1


def test_sources_of_models_and_schemas():
    content, text = Path("bad.stp").read_bytes(), Path("yard.exp").read_text()
    for source in (Path("bad.stp"), content, io.BytesIO(content), exvm.Model(content, "yard.exp")):
        assert found(exvm.check(source=source, schema="yard.exp")) == BAD
    loaded = [exvm.Schema("yard.exp", "faulty", max_nesting=99), exvm.Schema.from_text(text)]
    assert [schema.name for schema in loaded] == ["yard", "yard"]
    for schema in (Path("yard.exp"), ["yard.exp"], *loaded):
        assert found(exvm.check(content, schema)) == BAD
    assert exvm.Schema("built_in").name == "built_in"


def test_a_pickled_schema_needs_no_file():
    pickled = pickle.dumps(exvm.Schema("yard.exp"))
    Path("yard.exp").unlink()
    assert found(exvm.check("bad.stp", pickle.loads(pickled))) == BAD


def test_the_library_governs(monkeypatch):
    monkeypatch.setenv("EXVM_HOME", "stored/library")
    assert exvm.Schema().name is None
    assert found(exvm.check("short.stp")) == [("crate.wide", 2)]


def test_rules():
    text, pack = Path("yard.exp").read_text(), Path("pack.exp").read_text()
    for report in (
        exvm.check("good.stp", "yard.exp", rules="pack.exp"),
        exvm.check("good.stp", exvm.Schema("yard.exp", rules=[Path("pack.exp")])),
        exvm.check("good.stp", exvm.Schema.from_text(text, rules="pack.exp")),
        exvm.check("good.stp", exvm.Schema.from_text(text, rules_text=pack)),
        exvm.Model("good.stp", "yard.exp", rules="pack.exp").check(),
    ):
        assert found(report) == [("small_crate.small", 3)]


def test_options():
    model = exvm.Model("bad.stp", schema="yard.exp", jobs=1, optimize=False, max_memory=1 << 26)
    assert found(model.check()) == BAD
    assert found(model.check(select="stack")) == BAD[2:]
    assert found(exvm.check(model, ignore=["stack.*"])) == BAD[:2]
    assert exvm.check("good.stp", "yard.exp").verdict == "conforms"
    assert exvm.check("good.stp", "yard.exp", undecided="list").findings[0].severity == "note"
    assert exvm.check("good.stp", "yard.exp", undecided="error").verdict == "violations"
    assert exvm.check("faulty/utf-16.stp", "yard.exp", strict=True).verdict == "violations"
    assert exvm.check("incomplete.stp", "yard.exp").verdict == "incomplete"
    assert exvm.Model("shift-jis.stp", "yard.exp", encoding="shift_jis")[2].text == "倉庫の入口"


def test_errors():
    def query(expression, **options):
        return exvm.Model("good.stp", "yard.exp", optimize=False, **options).query(expression)

    packed = gzip.compress(Path("good.stp").read_bytes())
    for error, action in [
        (exvm.NotPart21Error, lambda: exvm.check(b"<html>", "yard.exp")),
        (exvm.NoSchemaError, lambda: exvm.check("good.stp")),
        (exvm.ExpressError, lambda: exvm.Schema.from_text("SCHEMA")),
        (exvm.ExpressError, lambda: query("no_such_name")),
        (exvm.LimitError, lambda: query("1", max_file_size=100)),
        (exvm.LimitError, lambda: exvm.check(packed, "yard.exp", max_unpacked_size=100)),
        (exvm.LimitError, lambda: exvm.check("good.stp", exvm.Schema("yard.exp"), max_nesting=0)),
        (exvm.NotEvaluatedError, lambda: query("1 / 0")),
        (exvm.NotEvaluatedError, lambda: query("triangle(1000)", max_steps=10)),
        (exvm.NotEvaluatedError, lambda: query("triangle(1000)", max_depth=10)),
        (exvm.UsageError, lambda: exvm.check("good.stp", "yard.exp", select="no_such_rule")),
    ]:
        assert issubclass(error, exvm.Error)
        pytest.raises(error, action)
    assert issubclass(exvm.UsageError, ValueError)
    pytest.raises(FileNotFoundError, exvm.check, "missing.stp", "yard.exp")


def test_values():
    model = exvm.Model("good.stp", "yard.exp")
    expected = [None, True, exvm.UNKNOWN, 1, 1.5, "it's", exvm.Enumeration("oak")]
    expected += [exvm.Binary("101"), [1, 2], model[2], exvm.Constructed(["note"], {"text": "a"})]
    values = model.query(
        "[?, TRUE, UNKNOWN, 1, 1.5, #2.code, #2.wood, %101, [1, 2], #2, note('a')]"
    )
    assert [(type(each), each) for each in values] == [(type(each), each) for each in expected]
    for value in expected[:-1]:
        assert model.query("given", given=value) == value
    assert not exvm.UNKNOWN
    assert issubclass(exvm.Enumeration, str) and issubclass(exvm.Binary, str)
    assert model.query("SIZEOF(a + 1) + SIZEOF(b)", a={1, 2}, b=range(10)) == 12
    assert model.query("QUERY(c <* crate | c.code = wanted)", wanted="it's") == [model[2]]


def test_instances():
    model = exvm.Model("good.stp", "yard.exp")
    assert (len(model), model.schema.name) == (4, "yard")
    assert [each.id for each in model] == [each.id for each in model.instances()] == [1, 2, 3, 4]
    crate, other = model.instances("crate")
    assert isinstance(crate, exvm.Instance) and len({crate, other, model[2]}) == 2
    assert (crate.id, crate.line, crate.entities, crate.users) == (2, 9, ["crate"], [model[4]])
    assert (crate.weight, crate["HALF"], crate.held_by, other.width) == (10, 5, [model[4]], None)
    assert list(dict(crate)) == ["code", "weight", "width", "wood", "half", "held_by"]
    assert not hasattr(crate, "colour")
    pytest.raises(KeyError, lambda: crate["colour"])
    pytest.raises(KeyError, lambda: model[99])


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda: ProcessPoolExecutor(1, get_context("spawn"))]
)
def test_check_many(pool):
    paths = ["good.stp", Path("bad.stp"), "missing.stp"]
    with pool() as executor:
        for options in ({}, {"executor": executor, "max_in_flight": 1, "rules": (), "jobs": 1}):
            reports = {each.path: each for each in exvm.check_many(paths, "yard.exp", **options)}
            assert_is_bad(reports["bad.stp"])
            assert reports["good.stp"].verdict == "conforms"
            assert reports["missing.stp"].verdict == "failed" and reports["missing.stp"].error


def test_the_command_comes_with_the_package():
    done = subprocess.run([sys.executable, "-m", "exvm", "-V"], capture_output=True, check=True)
    assert exvm.__version__ in done.stdout.decode()
