import json
import os
from pathlib import Path
from urllib.parse import unquote

import jsonschema
import pytest
from junitparser import Error, Failure, JUnitXml, Skipped

OPTIONS = [
    [],
    ["--limit", "1", "--ignore", "tag.one_code", "--undecided", "list", "--profile"],
]


def validator(schema):
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    return kind(schema, format_checker=kind.FORMAT_CHECKER)


def closed(schema):
    """The schema with no room for properties that it does not list."""
    for definition in schema["$defs"].values():
        if "properties" in definition:
            definition["additionalProperties"] = False
    return schema


@pytest.mark.parametrize("options", OPTIONS)
def test_json_follows_its_schema(folder, options):
    schema = json.loads((folder.root / "docs/report.schema.json").read_text())
    judge = validator(closed(schema))
    report = json.loads(folder.check("json", *folder.every_sort(), *options))
    judge.validate(report)
    verdicts = {file["verdict"] for file in report["files"]}
    assert verdicts == {"conforms", "violations", "incomplete", "failed"}
    del report["files"][0]["findings"][0]["line"]
    assert not judge.is_valid(report)


@pytest.mark.parametrize("options", OPTIONS)
def test_sarif_follows_its_schema_and_what_services_ask(folder, options):
    default = folder.root / "target/sarif-2.1.0-rtm.5.json"
    schema = json.loads(Path(os.environ.get("EXVM_SARIF_SCHEMA", default)).read_text())
    judge, files = validator(schema), folder.every_sort()
    log = json.loads(folder.check("sarif", *files, *options))
    judge.validate(log)

    [run] = log["runs"]
    rules, seen = run["tool"]["driver"]["rules"], set()
    for result in run["results"]:
        rule = rules[result["ruleIndex"]]
        assert rule["id"] == result["ruleId"]
        assert all(rule[key]["text"] for key in ("shortDescription", "fullDescription", "help"))
        [location] = (entry["physicalLocation"] for entry in result["locations"])
        uri = location["artifactLocation"]["uri"]
        assert uri.isascii() and unquote(uri) in files
        assert location["region"]["startLine"] >= 1
        seen.add((uri, result["partialFingerprints"]["exvm/v1"]))
    report = json.loads(folder.check("json", *files, *options))
    assert len(seen) == sum(len(file["findings"]) for file in report["files"]) > 10
    assert run["invocations"][0]["executionSuccessful"] is False
    run["results"][0]["level"] = "grave"
    assert not judge.is_valid(log)


@pytest.mark.parametrize("options", OPTIONS)
def test_junit_counts_agree_with_its_cases_and_with_the_verdicts(folder, options):
    text = folder.check("junit", *folder.every_sort(), *options)
    suites = list(JUnitXml.fromstring(text.encode()))
    for suite in suites:
        results = [type(result) for case in suite for result in case.result]
        assert suite.tests == len(list(suite))
        assert (suite.failures, suite.errors, suite.skipped) == tuple(
            results.count(kind) for kind in (Failure, Error, Skipped)
        )
    assert [suite.failures > 0 for suite in suites] == [
        True,
        False,
        False,
        False,
        True,
        True,
    ]
    assert [suite.errors for suite in suites] == [0, 0, 0, 1, 0, 0]
    assert [case.is_skipped for case in suites[2] if case.name == "rack.roomy"] == [True]
    [failure] = next(case for case in suites[5] if case.name == "tag.noted").result
    assert folder.awkward.split("\x1b")[0] in failure.text
