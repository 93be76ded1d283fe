"""The files that make an exported folder an Arduino library too."""

from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath
from typing import Any

from ..templating import render


def arduino_files(paths: Iterable[str], values: Mapping[str, Any]) -> dict[str, str]:
    """src/ gets no copies, only files that include the C files and headers at `paths`."""
    files = {
        "library.properties": render("c/arduino/library.properties.j2", **values),
        "examples/FollowDrive/FollowDrive.ino": render("c/arduino/FollowDrive.ino.j2", **values),
    }
    for path in map(PurePosixPath, paths):
        name = path.name if path.suffix == ".h" else f"arduino_{path.name}"
        files[f"src/{name}"] = render("c/arduino/forward.j2", path=str(path))
    return files
