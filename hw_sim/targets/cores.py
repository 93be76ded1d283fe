"""The exported predictor alone, compiled in, on an emulated core."""

import struct
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...codegen.vectors.reference import Drive, Outcome
from ...edge.model import Model
from ..emulation.cores import CORES
from ..emulation.image import build_image
from ..emulation.machine import Machine
from ..exported import exported_c
from ..target import Target, TargetOptions
from ..toolchain import C_FOLDER, STRICT_FLAGS


class EmulatedCore(Target):
    def __init__(self, model: Model, core: str, options: TargetOptions) -> None:
        with tempfile.TemporaryDirectory(prefix="prefail-") as scratch:
            export = exported_c(model, options, Path(scratch))
            sources = [C_FOLDER / "predictor_entry.c", *export.predictor_sources(model)]
            flags = [*STRICT_FLAGS, *export.flags]
            image = build_image(core, sources, "predict", flags, options.compiler)
        self.machine = machine = Machine(image)
        self.description = (
            f"the exported C on a {CORES[core].title} emulated by Unicorn,"
            f" built by {image.built_by}"
        )
        self._values = struct.Struct(f"{CORES[core].byte_order}{len(model.columns)}q")
        self._state = struct.Struct(f"{CORES[core].byte_order}{model.state_words}H")
        self._values_at = machine.allocate(self._values.size)
        self._state_at = machine.allocate(self._state.size)
        self._alarm_at = machine.allocate(1)

    def run(self, drives: Iterable[Drive]) -> list[list[Outcome]]:
        return [list(self._run_drive(drive)) for drive in drives]

    def costs(self) -> dict[str, int | float]:
        return {
            "flash_bytes": self.machine.image.flash_bytes,
            "state_bytes": self._state.size,
            "stack_bytes": self.machine.stack_bytes,
            "instructions_mean": round(self.machine.instructions_mean, 1),
            "instructions_max": self.machine.instructions_max,
        }

    def _run_drive(self, drive: Drive) -> Iterator[Outcome]:
        machine, state_at = self.machine, self._state_at
        machine.write(state_at, bytes(self._state.size))
        for tick, values in drive.readings:
            raw = self._values.pack(*(-1 if value is None else value for value in values))
            machine.write(self._values_at, raw)
            score = machine.call(state_at, tick, self._values_at, self._alarm_at)
            state = self._state.unpack(machine.read(state_at, self._state.size))
            yield Outcome(score, machine.read(self._alarm_at, 1) != b"\0", state)


def measure(
    model: Model, drives: Sequence[Drive], core: str = "cortex-m0", compiler: str | None = None
) -> EmulatedCore:
    """The core after it has run `drives`, with its `costs()` and `machine.profile()`."""
    target = EmulatedCore(model, core, TargetOptions(compiler=compiler))
    target.run(drives)
    return target


def accepts(name: str) -> bool:
    return name in CORES


@contextmanager
def open_target(name: str, model: Model, options: TargetOptions) -> Iterator[Target]:
    yield EmulatedCore(model, name, options)
