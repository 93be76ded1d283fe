"""Any device that speaks the serial protocol."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...codegen.vectors.calls.call import Call
from ...codegen.vectors.reference import Drive, Outcome
from ...edge.model import Model
from ..connection import BOARDS, QEMU_TARGET, REPLAY_PREFIX, connect, is_link
from ..exported import exported_symbol
from ..link.calls import call_device, step_without_calls, takes_calls
from ..link.device import Cycles, Device
from ..link.messages import Capability
from ..link.remote_drive import RemoteDrive
from ..link.short_drives import run_short_drives
from ..target import Answer, Target, TargetOptions

log = logging.getLogger("prefail")
CASES_EDITION = 2


class LinkedDevice(Target):
    batch_readings = 500

    def __init__(self, device: Device, model: Model, description: str, timed: bool = True) -> None:
        self._device, self._model, self.description = device, model, description
        self._timed = timed
        self._cycles: Cycles | None = None
        device.load(model)
        self._takes_calls = False
        if getattr(device.link.wire, "cases", CASES_EDITION) < CASES_EDITION:
            self.why_no_calls = "the recording was made before verify had them"
        else:
            self._takes_calls = takes_calls(device, model)
            can_step = self._takes_calls or device.can(Capability.WRITE_STATE)
            self.why_no_calls = None if can_step else "the device lacks the command CALL"

    def run(self, drives: Sequence[Drive]) -> list[list[Outcome]]:
        answers: list[list[Outcome]] = []
        while rest := drives[len(answers) :]:
            answers += self._run_first(rest)
        return answers

    def last_outcome(self, drive: Drive) -> Outcome:
        remote = RemoteDrive(self._device, self._model)
        return remote.step(drive.readings)[-1]._replace(state=remote.state())

    def call(self, calls: Sequence[Call]) -> Iterator[Answer]:
        self._cycles = self._ask_cycles()  # of the readings alone
        answer = call_device if self._takes_calls else step_without_calls
        return (answer(self._device, call) for call in calls)

    def costs(self) -> dict[str, int | float]:
        costs: dict[str, int | float] = {"state_bytes": 2 * self._model.state_words}
        cycles = self._cycles or self._ask_cycles()
        if self._timed and cycles and cycles.total and cycles.readings:
            costs["cycles_mean"] = round(cycles.total / cycles.readings, 1)
            costs["cycles_max"] = cycles.worst
            costs["clock_hertz"] = cycles.hertz
        return costs | self._device.link.counts

    def _ask_cycles(self) -> Cycles | None:
        """Asked even if unused, so that a replay finds the same requests."""
        return self._device.cycles() if self._device.can(Capability.CYCLES) else None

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
