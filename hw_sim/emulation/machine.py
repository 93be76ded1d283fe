"""An emulated core that runs an image's entry function and measures what it costs."""

from collections import Counter
from typing import Any

from ...edge.errors import PrefailError
from ...edge.fixed import signed32
from ..toolchain import require_simulation
from .cores import CORES
from .image import Image
from .meter import attach_meter

PAGE_BYTES = 0x1000
RETURN_ADDRESS = 0x8000
STACK = range(0x3000_0000, 0x3010_0000)
BUFFERS_START = 0x3100_0000
_STACK_TOP = STACK.stop - 16  # MIPS lets a function keep its arguments above its frame


def _whole_pages(size: int) -> int:
    return -(-max(size, 1) // PAGE_BYTES) * PAGE_BYTES


class CoreFault(PrefailError):
    """The code crashed, or never returned."""


class Machine:
    def __init__(self, image: Image, instruction_limit: int = 200_000_000) -> None:
        require_simulation("unicorn")
        import unicorn
        from unicorn.unicorn_py3.unicorn import Uc, UcError

        core = CORES[image.core]
        names: Any = getattr(unicorn, f"{core.architecture.lower()}_const")

        def register(name: str) -> int:
            return getattr(names, f"UC_{core.architecture}_REG_{name}")

        self.image, self._limit = image, instruction_limit
        self.engine: Any = Uc(
            getattr(unicorn, f"UC_ARCH_{core.architecture}"),
            sum(getattr(unicorn, f"UC_MODE_{mode}") for mode in core.modes.split()),
            getattr(names, f"UC_CPU_{core.cpu}"),
        )
        self._error = UcError
        self._read_access = unicorn.UC_PROT_READ
        self._data_access = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        self._arguments = [register(name) for name in core.argument_registers.split()]
        self._result, self._return = register(core.result_register), register(core.return_register)
        self._stack, self._counter = register("SP"), register("PC")
        self._thumb = image.entry & 1
        self._next_buffer = BUFFERS_START

        code_access = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
        code = self._load(image.constant, code_access)
        if image.variable:
            self._load(image.variable, self._data_access)
        self.engine.mem_map(RETURN_ADDRESS, PAGE_BYTES, code_access)
        self.engine.mem_map(STACK.start, len(STACK), self._data_access)
        self.meter = attach_meter(self.engine, code, self._stack)
        self.calls = self.instructions_max = 0

    def allocate(self, size: int) -> int:
        """The address of zeroed RAM that ends at a hole, so that an overrun faults."""
        length = _whole_pages(size)
        self.engine.mem_map(self._next_buffer, length, self._data_access)
        self._next_buffer += length + PAGE_BYTES
        return self._next_buffer - PAGE_BYTES - size

    def map_read_only(self, address: int, size: int) -> None:
        self.engine.mem_map(address, _whole_pages(size), self._read_access)

    def write(self, address: int, data: bytes) -> None:
        self.engine.mem_write(address, data)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self.engine.mem_read(address, size))

    def call(self, *arguments: int, function: str | None = None) -> int:
        """The signed result of the entry function, or another, for up to four 32-bit arguments."""
        engine, meter, before = self.engine, self.meter, self.meter.total
        for index, value in enumerate(arguments):
            engine.reg_write(self._arguments[index], value & 0xFFFFFFFF)
        engine.reg_write(self._stack, _STACK_TOP)
        engine.reg_write(self._return, RETURN_ADDRESS | self._thumb)
        meter.limit = before + self._limit
        start = self.image.functions[function].start | self._thumb if function else self.image.entry
        try:
            engine.emu_start(start, RETURN_ADDRESS)
        except self._error as error:
            raise self._fault(f"crashed: {error}") from error
        if meter.total > meter.limit:
            raise self._fault(f"was still running after {self._limit:,} instructions")
        self.calls += 1
        self.instructions_max = max(self.instructions_max, meter.total - before)
        return signed32(engine.reg_read(self._result) & 0xFFFFFFFF)

    @property
    def instructions_mean(self) -> float:
        return self.meter.total / max(self.calls, 1)

    @property
    def stack_bytes(self) -> int:
        """The deepest that any call went."""
        return max(_STACK_TOP - self.meter.lowest_stack, 0)

    def profile(self) -> dict[str, float]:
        """Mean instructions a call by function, the dearest first."""
        base, totals = self.meter.base, Counter[str]()
        # A library routine has several names; count it once.
        for span, name in {span: name for name, span in self.image.functions.items()}.items():
            totals[name] = sum(
                self.meter.counts[(span.start - base) // 2 : (span.stop - base) // 2]
            )
        return {name: count / max(self.calls, 1) for name, count in totals.most_common() if count}

    def _load(self, sections: dict[int, bytes], access: int) -> range:
        start = min(sections) // PAGE_BYTES * PAGE_BYTES
        stop = max(address + len(data) for address, data in sections.items())
        self.engine.mem_map(start, _whole_pages(stop - start), access)
        for address, data in sections.items():
            self.write(address, data)
        return range(start, stop)

    def _fault(self, what: str) -> CoreFault:
        address = self.engine.reg_read(self._counter)
        names = (name for name, span in self.image.functions.items() if address in span)
        place = next(names, f"address {address:#x}")
        return CoreFault(f"{self.image.core}: {place} {what}; check the C and the compiler's flags")
