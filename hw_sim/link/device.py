"""A device at the far end of a link: who it is, and which model it runs."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from construct import ConstructError

from ...edge.model import Model
from ...host.progress import stage
from ...host.wording import printable
from . import messages
from .exchange import MIN_ROOM_BYTES, Abandoned, Link, Refused, Restarted
from .messages import PROTOCOL_VERSION, Capability, Command, Identity, Status
from .wire import LinkError

T = TypeVar("T")
MAX_INTERRUPTIONS = 8
_OFFSET_BYTES = 4
_LOAD_REFUSALS: dict[int, str] = {
    Status.TOO_LARGE: "the model is too large for the device; train with a smaller --budget",
    Status.BAD_MODEL: "the device found the model unsound; update its firmware",
    Status.UNKNOWN_KERNEL: "the firmware lacks the model's kernel; build it with that kernel",
    Status.FLASH_FAILED: "the device could not write its flash; check the port's flash functions",
}


class Cycles(NamedTuple):
    hertz: int
    readings: int
    total: int
    worst: int


class Device:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.identify()

    def identify(self) -> None:
        payload = self.link.ask(Command.IDENTIFY, reply_bytes=None)
        if payload and payload[0] != PROTOCOL_VERSION:
            raise self.error(
                f"the device speaks protocol version {payload[0]}, not {PROTOCOL_VERSION};"
                " use the firmware and Prefail of one release"
            )
        try:
            fields = messages.IDENTITY.parse(payload)
        except ConstructError:
            fields = None
        if not fields or fields.max_readings < 1 or fields.max_payload < 8:
            raise self.error("the device's identity is malformed; check the firmware")
        self.identity = Identity(*(fields[name] for name in Identity._fields))

    @property
    def name(self) -> str:
        return printable(self.identity.name[:64].decode("ascii", "replace"))

    @property
    def room(self) -> int:
        """The size of payload to send now."""
        return min(self.link.room, self.identity.max_payload)

    def can(self, capability: Capability) -> bool:
        return bool(self.identity.capabilities & capability)

    def runs(self, model: Model) -> bool:
        found = self.identity.model_id, self.identity.inputs, self.identity.state_words
        return found == (model.id, len(model.columns), model.state_words)

    def load(self, model: Model) -> None:
        """Make `model` the active one. If this fails, the old one stays."""
        self._check_room(model)
        try:
            self.despite_interruptions(lambda: self.runs(model) or self.send_blob(model.blob))
        except Refused as error:
            if cause := _LOAD_REFUSALS.get(error.status):
                raise self.error(f"{cause}. The old model stays") from error
            raise
        if not self.runs(model):
            raise self.error("the device took the model but reports another; check the firmware")

    def send_blob(self, blob: bytes) -> None:
        self.link.ask(Command.LOAD_BEGIN, messages.LOAD_BEGIN.build({"size": len(blob)}))
        offset = 0
        with stage("Loading the model", len(blob)) as advance:
            while offset < len(blob):
                data = blob[offset : offset + self.room - _OFFSET_BYTES]
                payload = messages.LOAD_DATA.build({"offset": offset, "data": data})
                try:
                    self.link.ask(Command.LOAD_DATA, payload, divisible=self.room > MIN_ROOM_BYTES)
                except Abandoned:
                    continue  # the device passes over what it already has
                offset += len(data)
                advance(len(data))
        self.link.ask(Command.LOAD_COMMIT)
        self.identify()

    def save_states(self) -> None:
        """Have every drive's state survive a restart."""
        try:
            self.link.ask(Command.SAVE_STATE)
        except Restarted:
            raise self.error(
                "the device restarted and lost the state to save; send it again"
            ) from None

    def cycles(self) -> Cycles:
        size = messages.CYCLES.sizeof()
        payload = self.despite_interruptions(
            lambda: self.link.ask(Command.CYCLES, reply_bytes=size)
        )
        fields: Any = messages.CYCLES.parse(payload)
        return Cycles(*(fields[name] for name in Cycles._fields))

    def despite_interruptions(self, attempt: Callable[[], T]) -> T:
        """Call `attempt`, which starts by putting back what it needs, until it gets through."""
        for _ in range(MAX_INTERRUPTIONS):
            try:
                return attempt()
            except Restarted:
                self.identify()
            except Abandoned:
                pass
        raise self.error(
            f"the device restarted or lost its place {MAX_INTERRUPTIONS} times in a row;"
            " check its power, watchdog and stack"
        )

    def error(self, cause: str) -> LinkError:
        return LinkError(f"{self.link.wire.name}: {cause}")

    def _check_room(self, model: Model) -> None:
        identity = self.identity
        if self.runs(model):
            return
        if not self.can(Capability.LOAD):
            raise self.error(
                f"the device runs model {identity.model_id:08x}, not {model.id:08x}, and cannot"
                " load another; build it from this model's export"
            )
        reading_bytes = messages.reading_format(len(model.columns)).sizeof()
        for what, needed, room, remedy in (
            ("it has", len(model.blob), identity.model_capacity, "a smaller --budget"),
            ("its state has", 2 * model.state_words, 2 * identity.state_capacity, "another kind"),
            ("a reading has", reading_bytes, identity.max_payload, "fewer attributes"),
        ):
            if needed > room:
                raise self.error(
                    f"the model is too large for the device: {what} {needed:,} bytes, and the"
                    f" device holds {room:,}; train with {remedy}"
                )
