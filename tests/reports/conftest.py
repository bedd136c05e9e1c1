import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "engine/cli/tests/check/fixtures"
EXVM = Path(os.environ.get("EXVM", ROOT / "target/debug/exvm")).resolve()


class Folder:
    """A working folder with the schema `depot.exp` and the faulty model `known.stp`."""

    root = ROOT
    awkward = "</script><img src=x onerror=alert(1)><!-- ]]> &amp; {0} [a](1) \x1b[2J \uffff"

    def __init__(self, path):
        self.path = path
        for name in ("depot.exp", "known.stp"):
            shutil.copy(FIXTURES / name, path)

    def model(self, name, instances):
        header = (self.path / "known.stp").read_text().split("DATA;")[0]
        lines = [header + "DATA;", *instances, "ENDSEC;", "END-ISO-10303-21;\n"]
        (self.path / name).write_text("\n".join(lines), encoding="utf-8")
        return name

    def awkward_model(self):
        instances = [f"#1=TAG('{self.awkward}','');", f"#2=SPOT('{self.awkward}',0.);"]
        return self.model('a <b>&"#%ü\x1b.stp', instances)

    def every_sort(self):
        """Arguments that give every verdict, every severity and awkward names."""
        (self.path / "junk.stp").write_text("solid cube")
        good = self.model("good.stp", ["#1=SPOT(1.,1.);"])
        doubtful = self.model("doubtful.stp", ["#1=RACK(0);"])
        broken = self.model("broken.stp", ["#1=SPOT(1.,,;"])
        return ["known.stp", good, doubtful, "junk.stp", broken, self.awkward_model()]

    def check(self, form, *arguments, schema="depot.exp"):
        command = [EXVM, "check", "--format", form, *arguments]
        command += ["--schema", schema] if schema else []
        environment = {**os.environ, "EXVM_HOME": str(self.path / "home")}
        done = subprocess.run(
            command, cwd=self.path, env=environment, capture_output=True, check=False
        )
        assert done.returncode in (0, 1, 2, 3), done.stderr
        return done.stdout.decode()


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
