"""A scratch copy of exported Verilog, for tools to run in."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ...codegen.templating import DEFAULT_NAME
from ...codegen.verilog.design import Design
from ...codegen.verilog.export import design_files
from ...edge.errors import PrefailError
from ...edge.model import Model
from ...host.files import write_folder


class Workspace(NamedTuple):
    folder: Path
    design: Design

    @property
    def sources(self) -> list[str]:
        names = (self.folder / f"{self.design.name}.f").read_text(errors="replace").split()
        for name in names:
            if not re.fullmatch(r"\w[\w.]*\.v", name, re.ASCII):
                raise PrefailError(
                    f"{self.design.name}.f: {name!r} is not a Verilog file in its folder;"
                    " export the model again"
                )
        return names

    def altered_memory(self) -> str | None:
        """Names a word that is not the model's, whether or not any reading would reach it."""
        for memory in self.design.memories:
            file = memory.file(self.design.name)
            text = (self.folder / file).read_text(errors="replace")
            found = [word.lower().lstrip("0") for word in re.sub(r"//.*", "", text).split()]
            wanted = [f"{word:x}".lstrip("0") for word, _ in memory.words]
            for at in range(max(len(found), len(wanted))):
                if found[at : at + 1] != wanted[at : at + 1]:
                    return f"word {at} of {file} is not the model's"
        return None


@contextmanager
def workspace(
    model: Model, export: str | Path | None = None, name: str = "*"
) -> Iterator[Workspace]:
    """Of the user's own export of this model under `name`, or else of a fresh one."""
    design = Design(model, DEFAULT_NAME)
    with tempfile.TemporaryDirectory(prefix="prefail-") as scratch:
        if export is None:
            write_folder(scratch, design_files(design))
        else:
            design = _design_in(Path(export), model, name)
            needed = [f"{design.name}.f", *(m.file(design.name) for m in design.memories)]
            for path in (*Path(export).glob("*.v"), *(Path(export) / file for file in needed)):
                if not path.is_file():
                    raise PrefailError(f"{path}: is missing; export the model again")
                shutil.copyfile(path, Path(scratch) / path.name)
        yield Workspace(Path(scratch), design)


def _design_in(folder: Path, model: Model, pattern: str) -> Design:
    for blob in sorted(folder.glob(f"{pattern}_model.pfm")):
        name = blob.name.removesuffix("_model.pfm")
        core = folder / f"{name}_core.v"
        if core.is_file() and blob.read_bytes() == model.blob:
            text = core.read_text(errors="replace")
            if drives := re.search(r"\bDRIVES\s*=\s*([0-9]{1,9})\b", text):
                return Design(model, name, int(drives[1]))
    raise PrefailError(f"{folder}: holds no Verilog export of this model; export it there first")
