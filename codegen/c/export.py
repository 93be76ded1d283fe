"""A folder of C that stands alone: model header, runtime, example, self-test and build files."""

from pathlib import Path

from ...edge.attributes import attribute_code
from ...edge.model import Model
from ...edge.pipeline import Op
from ...edge.version import VERSION
from ...host.files import write_folder
from ...host.wording import duration
from ..templating import DEFAULT_NAME, check_name, render
from ..vectors.hard_cases import golden_cases
from ..vectors.reference import expected_outcomes, state_crc
from .runtime import RUNTIME_VERSION, runtime_files

RUNTIME_FOLDER = "prefail"


def export_c(model: Model, folder: str | Path, name: str = DEFAULT_NAME) -> None:
    """Write the folder. Its symbols start with `name`, so that models can share a program."""
    write_folder(folder, c_files(model, name))


def c_files(model: Model, name: str = DEFAULT_NAME) -> dict[str, bytes | str]:
    check_name(name)
    runtime = {f"{RUNTIME_FOLDER}/{path}": text for path, text in runtime_files().items()}
    values = {
        "model": model,
        "name": name,
        "symbol": f"{name}_model",
        "macro": f"{name.upper()}_MODEL",
        "version": VERSION,
        "sources": [path for path in runtime if path.endswith(".c")],
    }
    return {
        **runtime,
        f"{name}_model.pfm": model.blob,
        f"{name}_model.h": model_header(model, name),
        "example.c": render("c/example.c.j2", **values),
        "selftest.c": render("c/selftest.c.j2", vectors=_golden_vectors(model), **values),
        "CMakeLists.txt": render("c/CMakeLists.txt.j2", **values),
        "library.json": render("c/library.json.j2", **values),
        "zephyr/module.yml": render("c/zephyr/module.yml.j2", **values),
        "zephyr/Kconfig": render("c/zephyr/Kconfig.j2", **values),
        "zephyr/CMakeLists.txt": render("c/zephyr/CMakeLists.txt.j2", **values),
        "README.md": render("c/README.md.j2", **values),
    }


def model_header(model: Model, name: str = DEFAULT_NAME) -> str:
    return render(
        "c/model.h.j2",
        model=model,
        symbol=f"{name}_model",
        macro=f"{name.upper()}_MODEL",
        version=VERSION,
        runtime_version=RUNTIME_VERSION,
        cadence=duration(model.pipeline.cadence_seconds),
        inputs=[(source, attribute_code(source.column)) for source in model.pipeline.inputs],
        uses_windows=any(feature.op == Op.WINDOW for _, feature in model.pipeline.features),
    )


def _golden_vectors(model: Model) -> list[dict[str, object]]:
    return [
        {
            "first": int(index == 0),
            "tick": reading.tick,
            "raw": ["PREFAIL_MISSING" if v is None else f"{v}u" for v in reading.values],
            "score": outcome.score,
            "alarm": int(outcome.alarm),
            "state_crc": state_crc(outcome.state or ()),
        }
        for drive in golden_cases(model)
        for index, (reading, outcome) in enumerate(
            zip(drive.readings, expected_outcomes(model, drive), strict=True)
        )
    ]
