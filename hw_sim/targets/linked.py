"""Any device that speaks the serial protocol."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...codegen.vectors.reference import Drive, Outcome
from ...edge.model import Model
from ..connection import BOARDS, QEMU_TARGET, REPLAY_PREFIX, connect, is_link
from ..exported import exported_symbol
from ..link.device import Device
from ..link.messages import Capability
from ..link.remote_drive import RemoteDrive
from ..link.short_drives import run_short_drives
from ..target import Target, TargetOptions

log = logging.getLogger("prefail")


class LinkedDevice(Target):
    batch_readings = 500

    def __init__(self, device: Device, model: Model, description: str, timed: bool = True) -> None:
        self._device, self._model, self.description = device, model, description
        self._timed = timed
        device.load(model)

    def run(self, drives: Sequence[Drive]) -> list[list[Outcome]]:
        answers: list[list[Outcome]] = []
        while rest := drives[len(answers) :]:
            answers += self._run_first(rest)
        return answers

    def last_outcome(self, drive: Drive) -> Outcome:
        remote = RemoteDrive(self._device, self._model)
        return remote.step(drive.readings)[-1]._replace(state=remote.state())

    def costs(self) -> dict[str, int | float]:
        costs: dict[str, int | float] = {"state_bytes": 2 * self._model.state_words}
        # Asked even if unused, so that a replay finds the same requests.
        cycles = self._device.cycles() if self._device.can(Capability.CYCLES) else None
        if self._timed and cycles and cycles.total and cycles.readings:
            costs["cycles_mean"] = round(cycles.total / cycles.readings, 1)
            costs["cycles_max"] = cycles.worst
            costs["clock_hertz"] = cycles.hertz
        return costs | self._device.link.counts

    def _run_first(self, drives: Sequence[Drive]) -> list[list[Outcome]]:
        """The first drive, and any that can share its request."""
        remote, readings = RemoteDrive(self._device, self._model), drives[0].readings
        if self._device.can(Capability.STATE_CRC):
            return run_short_drives(self._device, self._model, drives) or [remote.step(readings)]
        return [[remote.step([one])[0]._replace(state=remote.state()) for one in readings]]


accepts = is_link


@contextmanager
def open_target(name: str, model: Model, options: TargetOptions) -> Iterator[Target]:
    if options.export and name in BOARDS:
        exported_symbol(model, options.export)
    with connect(name, options) as (device, description):
        is_real = name not in BOARDS and not name.startswith(REPLAY_PREFIX)
        replaces = is_real and not device.runs(model)
        # QEMU's timer follows the host's clock, which says nothing of a board.
        target = LinkedDevice(device, model, description, timed=name != QEMU_TARGET)
        if replaces:
            log.info("%s: loaded model %08x, which stays on the device", name, model.id)
        yield target
