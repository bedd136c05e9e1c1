"""The conformance cases give their findings through Python and through C, as they do through Rust."""

import ctypes
import json
import os
from pathlib import Path

import exvm
import pytest
import tomllib

ROOT = Path(__file__).parents[3]
LIBRARY = os.environ.get("EXVM_C_LIBRARY", ROOT / "target/debug/libexvm_ffi.so")


def cases(path):
    defaults = tomllib.loads(path.read_text())
    merged = [{**defaults, **case} for case in defaults.pop("case", [])]
    return [case for case in merged if not {"errors", "refused", "options", "write_as"} & set(case)]


def content(case, folder, part21):
    if "file" in case:
        return (folder / case["file"]).read_bytes()
    if "text" in case:
        return case["text"].encode()
    lines = case.get("base", "").splitlines()
    names = [line.split("=")[0].strip() for line in lines]
    for line in case.get("data", "").splitlines():
        if "=" in line and (name := line.split("=")[0].strip()) in names:
            lines[names.index(name)] = line
        else:
            lines.append(line)
    return part21("\n".join(lines), case.get("file_schema", "S")).encode()


def summary(findings):
    def words(found):
        if found["severity"] == "warning":
            return f"warning {found['kind']}"
        instance = found["instance"] is not None and f"#{found['instance']}"
        return " ".join(filter(None, [found["kind"], found["rule"], instance]))

    return sorted(
        words(f) for f in findings if f["severity"] != "note" or f["kind"] == "not_evaluated"
    )


def through_c(schemas, rules, model):
    library = ctypes.CDLL(str(LIBRARY))

    def call(name, *arguments):
        function = getattr(library, f"exvm_{name}")
        function.restype = ctypes.c_void_p
        return ctypes.c_void_p(function(*arguments))

    handle = call("schemas_new", None)
    for function, given in [("schemas_add", schemas), ("schemas_add_rules", rules)]:
        for each in given:
            call(function, handle, os.fsencode(each), None)
    read = call("model_from_bytes", model, ctypes.c_size_t(len(model)), b"<memory>", None, None)
    report = call("check", handle, read, None, None)
    text = call("report_render", report, b"json", None)
    [entry] = json.loads(ctypes.string_at(text))["files"]
    for kind, owned in [("string", text), ("report", report), ("model", read), ("schemas", handle)]:
        call(f"{kind}_free", owned)
    return entry


FILES = [path for path in sorted((ROOT / "conformance").rglob("*.toml")) if cases(path)]


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(ROOT)))
def test_cases(path, tmp_path, part21):
    for number, case in enumerate(cases(path)):
        folder = tmp_path / str(number)
        folder.mkdir()

        def saved(texts, folder=folder):
            for text in filter(None, texts):
                file = folder / f"{len(os.listdir(folder))}.exp"
                file.write_text(text)
                yield file

        schemas = [*saved([case.get("schema"), *case.get("imports", [])]), *case.get("schemas", [])]
        rules = [*case.get("rules", []), *saved([case.get("pack")])]
        schemas = schemas or ["built_in"]
        model = content(case, path.parent, part21)
        report = exvm.check(model, schemas, rules=rules).to_dict()
        assert summary(report["findings"]) == sorted(case.get("findings", [])), case["name"]
        assert through_c(schemas, rules, model)["findings"] == report["findings"], case["name"]
