"""The exported C folder that a target builds."""

from pathlib import Path
from typing import NamedTuple

from ..codegen.c.export import RUNTIME_FOLDER, export_c
from ..edge.errors import PrefailError
from ..edge.kernels import kernel_names
from ..edge.model import Model
from .target import TargetOptions


class ExportedC(NamedTuple):
    folder: Path
    symbol: str

    @property
    def sources(self) -> list[Path]:
        return sorted((self.folder / RUNTIME_FOLDER).rglob("*.c"))

    def predictor_sources(self, model: Model) -> list[Path]:
        """Without the loader and other models' kernels, which the linker would only drop."""
        unused = {"prefail_blob", "prefail_pages", *kernel_names()} - {model.kernel.name}
        return [path for path in self.sources if path.stem not in unused]

    @property
    def flags(self) -> list[str]:
        """For a program that includes MODEL_HEADER and runs MODEL."""
        return [
            f"-I{self.folder}",
            f"-I{self.folder / RUNTIME_FOLDER}",
            f"-DMODEL={self.symbol}",
            f'-DMODEL_HEADER="{self.symbol}.h"',
        ]


def exported_c(model: Model, options: TargetOptions, scratch: Path) -> ExportedC:
    """The user's own export of this model, or a fresh one in `scratch`."""
    folder = Path(options.export).resolve() if options.export else scratch / "export"
    if not options.export:
        export_c(model, folder)
    return ExportedC(folder, exported_symbol(model, options.export or folder))


def exported_symbol(model: Model, folder: str | Path) -> str:
    for blob in sorted(Path(folder).glob("*_model.pfm")):
        if blob.stem.isidentifier() and blob.read_bytes() == model.blob:
            return blob.stem
    raise PrefailError(f"{folder}: holds no C export of this model; export it there first")
