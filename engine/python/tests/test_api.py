import json
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import exvm
import pandas
import pytest

ROOT = Path(__file__).parents[3]


def test_a_report_is_what_the_command_prints(shop_file, schema_file):
    report = exvm.check(shop_file, schema=schema_file)
    [finding] = report.findings
    assert report.verdict == "violations"
    assert (finding.kind, finding.rule, finding.instance) == ("where", "shelf.wide", 2)
    assert (finding.severity, finding.line, finding.culprits) == ("error", 9, [2])
    command = [sys.executable, "-m", "exvm", "check", shop_file, "--format=json"]
    done = subprocess.run([*command, "--schema", schema_file], capture_output=True, check=False)
    assert done.returncode == 1
    assert json.loads(done.stdout)["files"] == [report.to_dict()]
    assert "error[shelf.wide]" in str(report)


def test_the_built_in_schemas_need_no_set_up():
    report = exvm.check(ROOT / "examples/errata/509-wr9-trimmed-curve.stp")
    assert report.findings[0].rule == "manifold_surface_shape_representation.wr9"


def test_options_and_rules(shop_file, schema_file, tmp_path):
    assert exvm.check(shop_file.read_bytes(), schema_file, ignore="shelf.*").verdict == "conforms"
    rules = tmp_path / "rules.exp"
    rules.write_text("RULE one FOR (shelf); WHERE only : SIZEOF(shelf) = 1; END_RULE;")
    report = exvm.check(shop_file, exvm.Schema(schema_file), rules=rules, select="one")
    assert [finding.rule for finding in report.findings] == ["one.only"]


def test_errors_are_typed(shop_file, schema_file):
    with pytest.raises(FileNotFoundError):
        exvm.check("no such file.stp")
    with pytest.raises(exvm.NotPart21Error, match="HTML"):
        exvm.check(b"<html></html>")
    with pytest.raises(exvm.NoSchemaError):
        exvm.check(shop_file)
    with pytest.raises(exvm.LimitError, match="max-file-size"):
        exvm.check(shop_file, schema_file, max_file_size=10)
    with pytest.raises(exvm.ExpressError, match="did you mean `shelf`"):
        exvm.Model(shop_file, schema_file).query("SIZEOF(shelv)")
    with pytest.raises(exvm.NotEvaluatedError, match="division by zero"):
        exvm.Model(shop_file, schema_file).query("1 / 0")


def test_values_are_native_both_ways(shop_file, schema_file):
    model = exvm.Model(shop_file, schema_file)
    first, second = model.instances("shelf")
    assert model.query("QUERY(s <* shelf | s.name = wanted)", wanted="it's") == [first]
    assert (first.id, first.Width, first["half"], first.racks) == (1, 1.5, 0.75, [model[3]])
    assert isinstance(first.wood, exvm.Enumeration) and first.wood == "oak"
    assert (first.level, second.level, second.wood) == (True, exvm.UNKNOWN, None)
    assert dict(model[3]) == {"shelves": [first, second]}
    assert first.users == [model[3]]
    values = [1, 2.5, "a", None, True, exvm.UNKNOWN, [second], exvm.Binary("01"), first.wood]
    echoed = model.query("x", x=values)
    assert echoed == values and list(map(type, echoed)) == list(map(type, values))
    with pytest.raises(AttributeError, match="width"):
        _ = first.widht
    with pytest.raises(KeyError):
        model[9]


def test_tables(shop_file, schema_file, tmp_path):
    named = shop_file.rename(tmp_path / "<script>.stp")
    report = exvm.check(named, schema_file)
    assert pandas.DataFrame(report.findings)["rule"].tolist() == ["shelf.wide"]
    assert "<td>shelf.wide</td>" in report._repr_html_()
    assert "<script>" not in report._repr_html_()


def test_a_pickled_schema_needs_no_files(shop_file, schema_file, tmp_path):
    outer = tmp_path / "outer.exp"
    outer.write_text("SCHEMA outer; USE FROM shop; END_SCHEMA;")
    report = exvm.check(shop_file, outer)
    pickled = pickle.dumps(exvm.Schema(outer))
    outer.unlink()
    schema_file.unlink()
    assert pickle.loads(pickled) is pickle.loads(pickled)
    assert exvm.check(shop_file, pickle.loads(pickled)) == report
    assert pickle.loads(pickle.dumps(report)).findings == report.findings != []


def test_ctrl_c_from_a_thread_that_needs_the_gil(shop_file, schema_file):
    model = exvm.Model(shop_file, schema_file, max_steps=2**60)
    # A job that a shell started in the background ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        model.query("spin")
    assert model.query("SIZEOF(shelf)") == 2


def test_the_manual_runs(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert len(blocks) >= 3
    script = tmp_path / "manual.py"
    script.write_text("\n".join(blocks))
    done = subprocess.run(
        [sys.executable, script], cwd=ROOT, check=False, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "manifold_surface_shape_representation.wr9 99 [30]" in done.stdout


def test_a_string_parameter_is_refused_beside_an_enumeration(shop_file, schema_file):
    model = exvm.Model(shop_file, schema_file)
    for test, value in [("s.wood = w", "oak"), ("w <> s.wood", "oak"), ("s.wood IN w", ["oak"])]:
        with pytest.raises(exvm.Error, match="an enumeration never equals a string"):
            model.query(f"QUERY(s <* shelf | {test})", w=value)
    assert model.query("QUERY(s <* shelf | s.wood = w)", w=exvm.Enumeration("oak")) == [model[1]]


def test_a_refused_value_can_be_read_as_written(tmp_path, part21):
    schema = tmp_path / "tags.exp"
    schema.write_text(
        "SCHEMA shop; ENTITY tag; id : STRING(4) FIXED; size : INTEGER; END_ENTITY; END_SCHEMA;"
    )
    tag = exvm.Model(part21("#1=TAG('ab',(2.5,.BIG.));").encode(), schema)[1]
    assert (tag["id"], tag["size"]) == ("ab", None)
    assert (tag.as_written("id"), tag.as_written("size")) == ("ab", [2.5, "big"])


def test_findings_have_codes_and_an_idle_pattern_warns(part21, schema_file):
    model = part21("#1=SHELF($,-1.,$,.T.);").encode()
    codes = [finding.code for finding in exvm.check(model, schema_file).findings]
    assert codes == ["attribute/missing", "shelf.wide"]
    with pytest.warns(UserWarning, match="matches no code"):
        exvm.check(model, schema_file, ignore="attribute/mising")


def test_sarif_has_the_bytes_of_the_command(shop_file, schema_file):
    command = [sys.executable, "-m", "exvm", "check", shop_file, "--schema", schema_file]
    written = subprocess.run([*command, "--format", "sarif"], capture_output=True, text=True).stdout
    report = pickle.loads(pickle.dumps(exvm.check(shop_file, schema_file)))
    assert "exvm/v1" in written and report.render("sarif") == written
