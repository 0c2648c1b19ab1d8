"""Results in every released format still open. Add files to `stored/`; never rewrite one."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import ROOT

from relsim.files.saved import read_results

STORED = sorted((ROOT / "tests" / "stored").glob("*.json"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_results_open_whole(cli, path):
    content = json.loads(path.read_text(encoding="utf-8"))
    assert read_results(path).to_dict() == content
    shutil.copy(path, "results.json")
    assert cli("report", ".").status == 0
    if "study" in content:
        Path("study.yaml").write_text(json.dumps(content["study"]))
        assert cli("check", "study.yaml", "--against", path).status == 0
