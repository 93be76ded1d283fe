"""C sources, cross-compiled and linked with only what an entry function reaches."""

import io
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...edge.errors import PrefailError
from ..toolchain import (
    C_FOLDER,
    compiler_version,
    require_simulation,
    run_tool,
    split_command,
    zig_compiler,
)
from .cores import CORES

OPTIMISATION = "-Os"
_FREESTANDING = (
    "-ffreestanding",
    "-fomit-frame-pointer",
    "-fno-stack-protector",
    "-fno-unwind-tables",
    "-fno-asynchronous-unwind-tables",
    "-ffunction-sections",
    "-fdata-sections",
    "-Wl,--gc-sections",
)


@dataclass(frozen=True)
class Image:
    core: str
    built_by: str
    """The compiler's version, and the optimisation."""
    elf: bytes
    entry: int
    constant: dict[int, bytes]
    """Code and tables by address."""
    variable: dict[int, bytes]
    """RAM's first contents by address."""
    flash_bytes: int
    """Code, tables and initial values of variables, library routines included."""
    symbols: dict[str, range]
    functions: dict[str, range]


def build_image(
    core: str,
    sources: Iterable[str | Path],
    entry: str,
    flags: Sequence[str] = (),
    compiler: str | None = None,
    linker_script: Path = C_FOLDER / "emulated.ld",
) -> Image:
    """Build with `compiler`, which takes GCC's options, or else with the ziglang wheel."""
    require_simulation("elftools")
    if compiler:
        command = split_command(compiler)
        defaults = [*CORES[core].gnu_flags.split(), "-nostartfiles", "-static"]
    else:
        command = zig_compiler()
        # Without debugging information, Zig strips the symbols.
        defaults = [*CORES[core].zig_flags.split(), "-gline-tables-only", "-fno-sanitize=all"]
    chosen = [word for word in (*command, *flags) if word.startswith("-")]
    options = {word.partition("=")[0] for word in chosen}
    defaults = [word for word in defaults if word.partition("=")[0] not in options]
    level = next((word for word in reversed(chosen) if word.startswith("-O")), OPTIMISATION)
    with tempfile.TemporaryDirectory(prefix="prefail-") as scratch:
        output = Path(scratch) / "image.elf"
        link = [f"-Wl,-T,{linker_script}", f"-Wl,-e,{entry}", "-o", output]
        run_tool([*command, *defaults, level, *_FREESTANDING, *sources, *flags, *link])
        return _read(core, f"{compiler_version(*command)} with {level}", output.read_bytes(), entry)


def _read(core: str, built_by: str, data: bytes, entry: str) -> Image:
    from elftools.elf.constants import SH_FLAGS
    from elftools.elf.elffile import ELFFile
    from elftools.elf.sections import SymbolTableSection

    elf = ELFFile(io.BytesIO(data))
    wanted = CORES[core]
    machine = elf["e_machine"], elf.elfclass, "<" if elf.little_endian else ">"
    if machine != (f"EM_{wanted.architecture}", 32, wanted.byte_order):
        raise PrefailError(f"{built_by} made no code for {core}; name a cross compiler for it")
    constant, variable, symbols, functions, flash_bytes = {}, {}, {}, {}, 0
    for section in elf.iter_sections():
        if isinstance(section, SymbolTableSection):
            for symbol in section.iter_symbols():
                is_function = symbol["st_info"]["type"] == "STT_FUNC"
                start = symbol["st_value"] & ~int(is_function)  # bit 0 only marks Thumb code
                symbols[symbol.name] = span = range(start, start + symbol["st_size"])
                if is_function:
                    # Static functions of different files may share a name.
                    taken = symbol.name in functions
                    functions[f"{symbol.name}@{start:x}" if taken else symbol.name] = span
        elif section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section["sh_size"]:
            memory = variable if section["sh_flags"] & SH_FLAGS.SHF_WRITE else constant
            memory[section["sh_addr"]] = section.data()
            flash_bytes += section["sh_size"] if section["sh_type"] != "SHT_NOBITS" else 0
    if entry not in functions:
        raise PrefailError(f"the build has no symbol {entry}; define it, and do not strip symbols")
    return Image(
        core, built_by, data, elf["e_entry"], constant, variable, flash_bytes, symbols, functions
    )
