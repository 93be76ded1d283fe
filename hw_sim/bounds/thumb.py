"""ARMv6-M, with the Cortex-M0's timings at zero wait states (ARM DDI 0432, table 3-1)."""

import operator
from collections.abc import Callable
from functools import partial

from .instruction import Instruction, InstructionSet
from .knowledge import WORD, Knowledge, Value, compute, holds, signed

TAKEN_BRANCH_CYCLES = 2  # on top of the one that an untaken branch takes
SMALL_MULTIPLIER_CYCLES = 31  # on top of the one that the fast multiplier takes

_CONDITIONS: dict[str, tuple[str, Callable[..., object]]] = {
    "eq ne": ("Z", bool),
    "hs lo": ("C", bool),
    "mi pl": ("N", bool),
    "vs vc": ("V", bool),
    "hi ls": ("CZ", lambda c, z: c and not z),
    "ge lt": ("NV", operator.eq),
    "gt le": ("NVZ", lambda n, v, z: n == v and not z),
}
_BRANCHES = {
    f"b{name}": (flags, test, wanted)
    for names, (flags, test) in _CONDITIONS.items()
    for name, wanted in zip(names.split(), (True, False), strict=True)
}
_LOGIC: dict[str, Callable[[int, int], int]] = {
    "ands": operator.and_,
    "tst": operator.and_,
    "orrs": operator.or_,
    "eors": operator.xor,
    "bics": lambda a, b: a & ~b,
    "muls": operator.mul,
}
_SHIFTS: dict[str, Callable[[int, int], int]] = {
    "lsls": lambda a, b: a << (b & 255),
    "lsrs": lambda a, b: a >> (b & 255),
    "asrs": lambda a, b: signed(a) >> (b & 255),
    "rors": lambda a, b: (a | a << 32) >> (b & 31),
}
_UNARY: dict[str, Callable[[int], int]] = {
    "mov": int,
    "movs": int,
    "mvns": operator.invert,
    "uxtb": lambda a: a & 0xFF,
    "uxth": lambda a: a & 0xFFFF,
    "sxtb": lambda a: signed(a, 8),
    "sxth": lambda a: signed(a, 16),
    "rev": lambda a: int.from_bytes(a.to_bytes(4, "little"), "big"),
    "rev16": lambda a: a >> 8 & 0x00FF_00FF | a << 8 & 0xFF00_FF00,
    "revsh": lambda a: signed(a >> 8 & 0xFF | a << 8, 16),
}
_SUMS = ("adds", "cmn", "adcs", "subs", "cmp", "sbcs", "rsbs")
_SIZES = {"": 4, "h": 2, "sh": 2, "b": 1, "sb": 1}


def decode(address: int, size: int, name: str, words: list[str]) -> Instruction | None:
    if name == "bl":
        link = partial(_set, "lr", address + size | 1)
        return Instruction(size, link, True, int(words[0], 0), links=True, cycles=4)
    if size != 2:
        return None
    if name == "b":
        return Instruction(size, None, True, int(words[0], 0), cycles=3)
    if name in _BRANCHES:
        taken = partial(_is_taken, *_BRANCHES[name])
        return Instruction(size, None, True, int(words[0], 0), taken, cycles=1)
    if name in ("bx", "blx"):
        exchange = partial(_exchange, words[0], address + size | 1 if name == "blx" else None)
        return Instruction(size, exchange, True, links=name == "blx", cycles=3)
    if name in ("push", "pop", "ldm", "stm"):
        registers = words if name in ("push", "pop") else [w for w in words[1:] if w != "!"]
        returns = "pc" in registers
        # The manual's 4 + N is taken with the program counter in N, which is the safe reading.
        cycles = (4 if returns else 1) + len(registers)
        return Instruction(size, partial(_many, name, words, registers), returns, cycles=cycles)
    if name[:3] in ("ldr", "str"):
        place = [str(address + 4 & ~3) if word == "pc" else word for word in words[1:]]
        return Instruction(size, partial(_one, name, words[0], place), cycles=2)
    if name == "adr":
        return Instruction(
            size, partial(_set, words[0], (address + 4 & ~3) + int(words[1], 0)), cycles=1
        )
    if name == "nop":
        return Instruction(size, cycles=1)
    if name in (*_LOGIC, *_SHIFTS, *_UNARY, *_SUMS, "add", "sub"):
        sources = [str(address + 4) if word == "pc" else word for word in words[-2:]]
        jumps, effect = words[0] == "pc", partial(_arithmetic, name, words[0], sources)
        return Instruction(size, effect, jumps, cycles=3 if jumps else 1, multiplies=name == "muls")
    return None


def _set(register: str, value: int, known: Knowledge) -> None:
    known[register] = value


def _is_taken(flags: str, test: Callable, wanted: bool, known: Knowledge) -> bool | None:
    result = holds(test, *(known[flag] for flag in flags))
    return None if result is None else result == wanted


def _exchange(register: str, link: int | None, known: Knowledge) -> Value:
    target = known[register]
    if link:
        known["lr"] = link
    return target


def _many(name: str, words: list[str], registers: list[str], known: Knowledge) -> Value:
    base = "sp" if name in ("push", "pop") else words[0]
    span = 4 * len(registers)
    start = compute(operator.sub, known[base], span if name == "push" else 0)
    for index, register in enumerate(registers):
        address = compute(operator.add, start, 4 * index)
        if name in ("push", "stm"):
            known.store(address, 4, known[register])
        else:
            known[register] = known.load(address, 4)
    if base == "sp" or "!" in words:
        known[base] = compute(operator.add, start, 0 if name == "push" else span)
    return known.facts.pop("pc", None)


def _one(name: str, register: str, place: list[str], known: Knowledge) -> None:
    address = compute(lambda *parts: sum(parts), *(known[word] for word in place))
    if name.startswith("str"):
        known.store(address, _SIZES[name[3:]], known[register])
    else:
        known[register] = known.load(address, _SIZES[name[3:]], name[3:4] == "s")


def _arithmetic(name: str, register: str, sources: list[str], known: Knowledge) -> Value:
    first, second = known[sources[0]], known[sources[1]]
    if name in _UNARY:
        result = compute(_UNARY[name], second)
    elif name in _SUMS:
        result = _sum_with_flags(name, first, second, known)
    elif name in _SHIFTS:
        result, known["C"] = compute(_SHIFTS[name], first, second), None
    else:
        plain = operator.add if name == "add" else operator.sub
        result = compute(_LOGIC.get(name, plain), first, second)
    if name.endswith("s") or name in ("cmp", "cmn", "tst"):
        known["N"] = holds(lambda value: value >> 31, result)
        known["Z"] = holds(operator.not_, result)
    if name not in ("cmp", "cmn", "tst"):
        known[register] = result
    return known.facts.pop("pc", None)


def _sum_with_flags(name: str, first: Value, second: Value, known: Knowledge) -> Value:
    """A subtraction adds the inverse and a carry, as the core does."""
    if name == "rsbs":
        first, second = second, first
    subtracts = name not in ("adds", "cmn", "adcs")
    carry = known["C"] if name in ("adcs", "sbcs") else int(subtracts)
    flip = WORD * subtracts
    parts = first, second, carry
    known["C"] = holds(lambda a, b, c: a + (b ^ flip) + c > WORD, *parts)
    known["V"] = holds(lambda a, b, c: _overflows(signed(a) + signed(b ^ flip) + c), *parts)
    return compute(lambda a, b, c: a + (b ^ flip) + c, *parts)


def _overflows(total: int) -> bool:
    return signed(total) != total


THUMB = InstructionSet("ARM", "THUMB MCLASS", decode, ("r0", "r1", "r2", "r3"), "lr", is_timed=True)
