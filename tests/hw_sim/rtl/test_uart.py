"""The UART top level in Verilator, frame by frame through pyserial."""

import struct

import pytest
import serial
from random_models import random_model

from prefail.edge import Predictor
from prefail.edge.blob import BLOB_VERSION
from prefail.hw_sim.link.framing import Deframer, frame
from prefail.hw_sim.link.messages import IDENTITY, PROTOCOL_VERSION, Command, Status, reading_format
from prefail.hw_sim.rtl.uart import simulated_uart
from prefail.hw_sim.rtl.workspace import workspace

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("uart")]
CLOCKS_PER_BIT = 104  # as from a 12 MHz clock
MODEL = next(m for seed in range(99) if len((m := random_model("table", seed)).columns) == 9)


class Device:
    def __init__(self, port):
        self.port, self.sequence = port, 0x70  # soon reaches the bytes that need stuffing
        self.greeting = self.ask(Command.RESET)[0]

    def ask(self, command, drive=0, payload=b""):
        """The next frame to come must be the reply to this request."""
        self.sequence = (self.sequence + 1) % 256
        self.port.write(frame(struct.pack("<BBH", self.sequence, command, drive) + payload))
        deframer, bodies = Deframer(), []
        while not bodies:
            bodies = deframer.feed(self.port.read(1) or pytest.fail("no reply"))
        assert bodies[0][:2] == bytes([self.sequence, command | 0x80])
        return bodies[0][2], bodies[0][3:]

    def state(self, drive, first=0, count=MODEL.state_words):
        status, payload = self.ask(Command.READ_STATE, drive, struct.pack("<HH", first, count))
        assert status == Status.OK
        return list(struct.unpack(f"<{count}H", payload))


@pytest.fixture(scope="module")
def device():
    with (
        workspace(MODEL) as space,
        simulated_uart(space, CLOCKS_PER_BIT) as name,
        serial.Serial(name, timeout=60) as port,
    ):
        opened = Device(port)
        opened.ask(Command.IDENTIFY)
        yield opened


def reading(tick, values):
    missing = sum(1 << at for at, value in enumerate(values) if value is None)
    raw = [0x7E7D if value is None else value for value in values]
    return reading_format(len(values)).build({"tick": tick, "missing": missing, "values": raw})


def test_it_identifies_itself_and_until_then_says_that_it_restarted(device):
    assert device.greeting == Status.RESTARTED
    found = IDENTITY.parse(device.ask(Command.IDENTIFY)[1])
    assert (found.protocol_version, found.blob_version) == (PROTOCOL_VERSION, BLOB_VERSION)
    assert (found.model_id, found.state_words, found.inputs) == (MODEL.id, MODEL.state_words, 9)
    assert (found.drives, found.max_readings, found.capabilities) == (16, 1, 0)
    assert found.name == b"Verilog"


def test_drives_keep_their_own_state_and_a_retry_changes_nothing(device):
    predictors = {3: Predictor(MODEL), 15: Predictor(MODEL)}
    for tick in range(10):
        for drive, predictor in predictors.items():
            values = [None if at == tick else 0x7E7D_7E7D_7E00 + tick * drive for at in range(9)]
            expected = struct.pack("<iB", *predictor.step(tick, values))
            for _ in range(2):
                assert device.ask(Command.STEP, drive, reading(tick, values)) == (0, expected)
    words = MODEL.state_words
    for first, count in ((0, words), (0, 1), (words - 1, 1), (4, 9), (words, 0), (2, 0)):
        assert device.state(3, first, count) == predictors[3].state[first : first + count]
    assert device.ask(Command.RESET, 3) == (Status.OK, b"")
    assert (device.state(3), device.state(15)) == ([0] * words, predictors[15].state)


def test_bad_requests_are_refused_and_change_nothing(device):
    step = reading(1, [5] * 9)
    for request in (
        (0, 0),
        (Command.WRITE_STATE, 0, bytes(8)),
        (Command.IDENTIFY, 0, b"x"),
        (Command.STEP, 16, step),
        (Command.STEP, 256, step),
        (Command.STEP, 0, step[:-1]),
        (Command.STEP, 0, step + b"x"),
        (Command.STEP, 0),
        (Command.READ_STATE, 0, struct.pack("<HH", 1, MODEL.state_words)),
        (Command.READ_STATE, 0, struct.pack("<HH", 0xFFFF, 2)),
    ):
        assert device.ask(*request) == (Status.BAD_REQUEST, b"")
    assert not any(device.state(0))


def test_damaged_frames_and_echoes_get_no_reply_and_change_nothing(device):
    body = struct.pack("<BBH", 1, Command.STEP, 0) + reading(1, [5] * 9)
    sound = frame(body)
    flipped = [sound[:at] + bytes([sound[at] ^ 4]) + sound[at + 1 :] for at in range(1, 70, 4)]
    dangling, echo = sound[:-1] + b"\x7d\x7e", frame(bytes([1, 0x83]) + body[2:])
    for noise in (*flipped, sound[:20], dangling, echo, frame(b""), frame(body * 9), b"boot\r\n"):
        device.port.write(noise)
        assert device.ask(Command.IDENTIFY)[0] == Status.OK
    assert not any(device.state(0))
