"""Cases modelled on public bug reports. They were written and labelled by a model."""

import csv
import io
import itertools
import json
from pathlib import Path

import pytest

FIELD = Path(__file__).with_name("field")
CASES = json.loads((FIELD / "cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(case, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(FIELD)
    for run in case["runs"]:
        status, out, err = cli(*(word.replace("{state}", str(tmp_path)) for word in run))
    expect = case["expect"]
    if case["name"] == "label-on-every-row":
        assert (status, "--whole-drive-labels" in err) == (2, True)
        status, out, err = cli(*case["runs"][-1], "--whole-drive-labels")
    assert status in expect.get("exit", [0, 1, 3] if "verdicts" in expect else [0]), err
    if "verdicts" in expect:
        got = [drive["verdict"] for drive in json.loads(out)]
        assert got in [
            list(each)
            for order in itertools.permutations(expect["verdicts"])
            for each in itertools.product(*order)
        ]
        return
    rows = list(csv.DictReader(io.StringIO(out)))
    assert len(rows) == expect.get("rows", len(rows))
    for index, column, value in expect.get("cells", []):
        assert rows[index].get(column, "") == value
    if "failures" in expect:
        assert sum(int(row["failure"]) for row in rows) == expect["failures"]
