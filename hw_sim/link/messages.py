"""What frames carry. Every number is little-endian."""

# The singletons of construct defeat the type checker.
# pyright: reportOperatorIssue=false

from enum import IntEnum, IntFlag
from functools import cache
from typing import Any, NamedTuple

from construct import (
    Array,
    BytesInteger,
    GreedyBytes,
    GreedyRange,
    If,
    Int8ul,
    Int16ul,
    Int32sl,
    Int32ul,
    Int64ul,
    Struct,
)

PROTOCOL_VERSION = 1
REPLY_BIT = 0x80


class Command(IntEnum):
    IDENTIFY = 1
    RESET = 2
    STEP = 3
    READ_STATE = 4
    WRITE_STATE = 5
    SAVE_STATE = 6
    LOAD_BEGIN = 7
    LOAD_DATA = 8
    LOAD_COMMIT = 9
    CYCLES = 10
    RUN_DRIVES = 11
    DESCRIBE = 12
    LOAD_TRIAL = 13
    CONFIRM = 14
    REVERT = 15
    MONITOR = 16
    REPORT = 17
    CLEAR_TRIP = 18
    CALL = 32


class Status(IntEnum):
    OK = 0
    RESTARTED = 1
    BAD_REQUEST = 2
    DAMAGED = 3
    NO_MODEL = 4
    TOO_LARGE = 5
    BAD_MODEL = 6
    UNKNOWN_KERNEL = 7
    OTHER_MODEL = 8
    FLASH_FAILED = 9
    UNSIGNED = 10
    BAD_SIGNATURE = 11
    OLDER_MODEL = 12
    LOCKED = 13


class Capability(IntFlag):
    STATE_CRC = 1
    WRITE_STATE = 2
    SAVE_STATE = 4
    LOAD = 8
    CYCLES = 16
    RUN_DRIVES = 32
    SERVICE = 64


class StateOrigin(IntEnum):
    """Where the drives' states came from, at start-up or at the last model update."""

    FRESH = 0
    RESTORED = 1
    CARRIED_OVER = 2
    DISCARDED = 3


class Trait(IntFlag):
    HAS_KEY = 1
    LOCKED = 2
    UNSAVED_TRIP = 4


class ModelOrigin(IntEnum):
    NONE = 0
    COMPILED_IN = 1
    LOADED = 2
    ON_TRIAL = 3


class Form(IntEnum):
    """What REPORT makes of a drive's health."""

    RECORD = 0
    ATA_STATUS = 1
    ATA_DATA = 2
    ATA_THRESHOLDS = 3
    NVME_HEALTH = 4
    NVME_LOG = 5
    SCSI_LOG = 6
    SCSI_SENSE = 7


class Description(NamedTuple):
    traits: Trait = Trait(0)
    model_origin: int = ModelOrigin.NONE
    passed_over: int = Status.OK
    """Why start-up did not take the newest model in flash."""
    counter: int = 0
    lowest_counter: int = 0
    trial_readings: int = 0


class Identity(NamedTuple):
    protocol_version: int
    blob_version: int
    capabilities: int
    max_readings: int
    max_payload: int
    drives: int
    model_id: int
    state_words: int
    inputs: int
    """0 if the device holds no model."""
    state_origin: int = 0
    model_capacity: int = 0
    state_capacity: int = 0
    name: bytes = b""


REQUEST = Struct(
    "sequence" / Int8ul, "command" / Int8ul, "drive" / Int16ul, "payload" / GreedyBytes
)
REPLY = Struct("sequence" / Int8ul, "command" / Int8ul, "status" / Int8ul, "payload" / GreedyBytes)

IDENTITY = Struct(
    "protocol_version" / Int8ul,
    "blob_version" / Int8ul,
    "capabilities" / Int8ul,
    "max_readings" / Int8ul,
    "max_payload" / Int16ul,
    "drives" / Int16ul,
    "model_id" / Int32ul,
    "state_words" / Int16ul,
    "inputs" / Int8ul,
    "state_origin" / Int8ul,
    "model_capacity" / Int32ul,
    "state_capacity" / Int16ul,
    "name" / GreedyBytes,
)
DESCRIPTION = Struct(
    "traits" / Int8ul,
    "model_origin" / Int8ul,
    "passed_over" / Int8ul,
    "counter" / Int32ul,
    "lowest_counter" / Int32ul,
    "trial_readings" / Int32ul,
)
LOAD_TRIAL = Struct("readings" / Int32ul)
CONFIRM = Struct("model_id" / Int32ul)
WORDS = GreedyRange(Int16ul)
READ_STATE = Struct("first" / Int16ul, "count" / Int16ul)
WRITE_STATE = Struct("model_id" / Int32ul, "first" / Int16ul, "words" / WORDS)
LOAD_BEGIN = Struct("size" / Int32ul)
LOAD_DATA = Struct("offset" / Int32ul, "data" / GreedyBytes)
CYCLES = Struct("hertz" / Int32ul, "readings" / Int32ul, "total" / Int64ul, "worst" / Int32ul)


@cache
def reading_format(inputs: int) -> Any:
    return Struct(
        "tick" / Int32ul,
        "missing" / BytesInteger((inputs + 7) // 8, swapped=True),
        "values" / Array(inputs, BytesInteger(6, swapped=True)),
    )


@cache
def result_format(state_crc: bool) -> Any:
    return Struct("score" / Int32sl, "alarm" / Int8ul, "state_crc" / If(state_crc, Int32ul))
