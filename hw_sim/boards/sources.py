"""The reference firmware's source files, to copy or to build."""

from pathlib import Path
from typing import NamedTuple

from ...codegen.c.export import RUNTIME_FOLDER
from ...codegen.c.runtime import runtime_files
from ...edge.errors import PrefailError
from ...host.files import write_folder
from ..toolchain import C_FOLDER, STRICT_FLAGS

FIRMWARE_FOLDER = "firmware"
ROOMY = ("-DPREFAIL_PAYLOAD_BYTES=1600u", "-DPREFAIL_STATE_WORDS=16384u")
"""Room for any model's reading and state."""


class FirmwareSources(NamedTuple):
    runtime: Path
    firmware: Path

    @property
    def portable(self) -> list[Path]:
        return [*sorted(self.runtime.rglob("*.c")), *sorted(self.firmware.glob("*.c"))]

    def with_port(self, port: str | Path) -> list[Path]:
        """A port is its drivers, NAME.c, and its program, NAME_main.c, or one file with both."""
        drivers = self.firmware / "ports" / port
        program = drivers.with_stem(f"{drivers.stem}_main")
        return [*self.portable, drivers, *filter(Path.exists, [program])]

    @property
    def flags(self) -> list[str]:
        return [*STRICT_FLAGS, f"-I{self.runtime}"]


def write_firmware(folder: str | Path) -> None:
    """The firmware and the runtime, laid out so that a C export can share the folder."""
    files = {f"{RUNTIME_FOLDER}/{name}": text for name, text in runtime_files().items()}
    for path in sorted((C_FOLDER / FIRMWARE_FOLDER).rglob("*.*")):
        files[path.relative_to(C_FOLDER).as_posix()] = path.read_bytes()
    write_folder(folder, files)


def firmware_sources(export: Path | None, scratch: Path) -> FirmwareSources:
    """What the user's folder holds, as it now stands; the rest is fresh."""
    if export and not (export / RUNTIME_FOLDER).is_dir():
        raise PrefailError(f"{export}: holds no runtime; make it with `prefail firmware`")
    write_firmware(scratch)
    return FirmwareSources(
        *(
            (export if export and (export / name).is_dir() else scratch) / name
            for name in (RUNTIME_FOLDER, FIRMWARE_FOLDER)
        )
    )
