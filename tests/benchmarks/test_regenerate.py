"""The benchmark command, on a simulated fleet that stands in for both real ones."""

import re
import subprocess
import sys

import polars as pl
import pytest

from prefail.trainer import DataOptions, TrainOptions, evaluate, train
from prefail.trainer.learners import kind_names
from support import ROOT, SIMULATED_CUT, ST3000, ST4000


@pytest.mark.slow
def test_the_page_holds_what_evaluate_measures(fleet, tmp_path):
    (tmp_path / "data").mkdir()
    for file, cut in (ST4000, ST3000):
        fleet.with_columns(pl.col("date") + (cut - SIMULATED_CUT)).write_parquet(tmp_path / file)
    options = ("--kinds", "nb", "--processes", "1", "--data", tmp_path / "data", "-o", tmp_path)
    subprocess.run([sys.executable, ROOT / "benchmarks/regenerate.py", *options], check=True)
    page = (tmp_path / "measurements/benchmarks.md").read_text()

    model = train(fleet, TrainOptions(kind="nb"), DataOptions(until=SIMULATED_CUT))
    mean_fdr = evaluate(model, fleet, after=SIMULATED_CUT).mean_fdr
    assert len(re.findall(rf"`nb` \| {mean_fdr:.3f} \|.* {len(model.blob):,} \|", page)) == 2
    assert page.count("| **LightGBM, tuned** | 0.") == 2
    assert "This run left out: " + ", ".join(f"`{k}`" for k in kind_names() if k != "nb") in page
    images = re.findall(r"\]\(\.\./(images/[^)]+)\)", page)
    assert len(images) == 2
    assert all((tmp_path / name).exists() for name in (*images, "images/headline.svg"))
