"""What other people's tools are given: the vector set and the build manifests."""

import csv
import json
import re
import subprocess

import pytest

from handmade import one_input
from prefail.codegen import export_c
from prefail.codegen.vectors.vector_set import write_vectors
from prefail.edge import VERSION, Model, ModelError, Predictor, _native
from prefail.edge.pipeline import Feature, Op
from support import GOLDEN, tool

C_ERRORS = {"corrupt": -1, "version": -2, "inconsistent": -3, "kernel": -4}
APPLICATION = """
#include "smart_model.h"
#include "prefail_pages.h"
int main(void)
{
    static uint16_t state[SMART_MODEL_STATE_WORDS];
    static uint64_t values[SMART_MODEL_INPUTS];
    prefail_step(&smart_model, state, 1, values);
    return !state[0] || prefail_read_ata(&smart_model, NULL, 0, values) == PREFAIL_OK;
}
"""
# Zephyr is not installed. These stand in for the three commands of its that the module uses.
STAND_IN_FOR_ZEPHYR = """
cmake_minimum_required(VERSION 3.20)
project(application C)
add_library(zephyr_interface INTERFACE)
function(zephyr_include_directories)
  foreach(folder ${ARGV})
    target_include_directories(zephyr_interface INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/${folder})
  endforeach()
endfunction()
macro(zephyr_library_named name)
  set(ZEPHYR_CURRENT_LIBRARY ${name})
  add_library(${name} STATIC "")
  target_link_libraries(${name} PUBLIC zephyr_interface)
endmacro()
function(zephyr_library_sources)
  target_sources(${ZEPHYR_CURRENT_LIBRARY} PRIVATE ${ARGV})
endfunction()
set(CONFIG_SMART_MODEL y)
add_subdirectory(other/zephyr)
add_subdirectory(smart/zephyr)
add_executable(application main.c)
target_link_libraries(application prefail)
"""


def test_a_runtime_that_follows_the_page_passes_the_vectors(cli, model_file, fleet_file, tmp_path):
    assert cli("vectors", model_file("nb"), fleet_file, "--limit", 300, "-o", tmp_path).status == 0
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    model = Model.load(tmp_path / "model.pfm")
    rows = list(csv.reader((tmp_path / "vectors.csv").read_text().splitlines()))[1:]
    predictors = [Predictor(model) for _ in manifest["drives"]]
    for drive, tick, *values, score, alarm, state in rows:
        predictor = predictors[int(drive)]
        result = predictor.step(int(tick), [int(value) if value else None for value in values])
        assert result == (int(score), int(alarm))
        assert predictor.state == [int(word, 16) for word in re.findall("....", state)]
    assert [p.save().hex() for p in predictors] == [drive["saved"] for drive in manifest["drives"]]
    assert len(rows) == manifest["readings"] == sum(d["readings"] for d in manifest["drives"])
    assert {row[-2] for row in rows} == {"0", "1"} and any("" in row for row in rows)
    assert len(manifest["refused"]) == 7
    for name, error in manifest["refused"].items():
        assert _native.check((tmp_path / name).read_bytes()) == C_ERRORS[error]
        with pytest.raises(ModelError):
            Model.load(tmp_path / name)


def test_the_vector_set_keeps_its_format(tmp_path):
    write_vectors(one_input(Feature(Op.DELTA)), tmp_path)
    golden = json.loads((GOLDEN / "vectors-v1.json").read_text())
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest | {"drives": manifest["drives"][:2], "readings": 0} == golden["manifest"]
    assert (tmp_path / "vectors.csv").read_text().splitlines()[:24] == golden["first_lines"]


def test_one_version_in_every_manifest(model, tmp_path):
    export_c(model, tmp_path)
    assert json.loads((tmp_path / "library.json").read_text())["version"] == VERSION
    for name in ("CMakeLists.txt", "zephyr/module.yml", "zephyr/Kconfig", "smart_model.h"):
        assert f" {VERSION}" in (tmp_path / name).read_text()
    for path in re.findall(r"^  \w+: (.*)", (tmp_path / "zephyr/module.yml").read_text(), re.M):
        assert (tmp_path / path).exists()


@pytest.mark.slow
def test_the_folders_that_library_json_names_build(model, tmp_path):
    export_c(model, tmp_path)
    (tmp_path / "main.c").write_text(APPLICATION)
    build = json.loads((tmp_path / "library.json").read_text())["build"]
    folders = [f"-I{build[key]}" for key in ("includeDir", "srcDir")]
    sources = (tmp_path / build["srcDir"]).rglob("*.c")
    subprocess.run([tool("gcc"), *folders, "main.c", *sources], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)


@pytest.mark.slow
def test_the_zephyr_module_builds_under_stand_ins(model, tmp_path):
    for name in ("smart", "other"):
        export_c(model, tmp_path / name, name)
    (tmp_path / "main.c").write_text(APPLICATION)
    (tmp_path / "CMakeLists.txt").write_text(STAND_IN_FOR_ZEPHYR)
    assert (tmp_path / "smart/zephyr/Kconfig").read_text().startswith("config SMART_MODEL\n")
    for arguments in (["-B", "build"], ["--build", "build"]):
        subprocess.run([tool("cmake"), *arguments], cwd=tmp_path, check=True, capture_output=True)
    subprocess.run([tmp_path / "build" / "application"], check=True)


def test_time_by_power_on_hours_reaches_the_readings(cli, tmp_path):
    (tmp_path / "model.pfm").write_bytes(one_input(Feature(Op.DELTA)).blob)
    rows = (f"2024-01-0{day},A,0,{hours},{day}" for day, hours in enumerate((48, 60, 130), 1))
    header = "date,serial_number,failure,smart_9_raw,smart_5_raw"
    (tmp_path / "drive.csv").write_text("\n".join([header, *rows]) + "\n")
    files = (tmp_path / "model.pfm", tmp_path / "drive.csv")
    assert cli("vectors", *files, "--clock", "hours", "-o", tmp_path).status == 0
    lines = (tmp_path / "vectors.csv").read_text().splitlines()[-3:]
    assert [line.split(",")[1] for line in lines] == ["2", "2", "5"]
