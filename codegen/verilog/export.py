"""A folder of Verilog that stands alone: core, UART top level, memory files and test bench."""

from pathlib import Path

from ...edge.model import Model
from ...edge.version import VERSION
from ...host.files import write_folder
from ...host.wording import duration
from ..templating import DEFAULT_NAME, render
from .bench import ANSWER_BITS, BEAT_BITS, Bench
from .design import DEFAULT_DRIVES, Design
from .stage import hex_file

MODULES_FOLDER = Path(__file__).parent / "modules"
LINK_MODULES = (
    "prefail_link",
    "prefail_frame_rx",
    "prefail_frame_tx",
    "prefail_crc32",
    "prefail_uart_rx",
    "prefail_uart_tx",
)


def export_verilog(
    model: Model, folder: str | Path, name: str = DEFAULT_NAME, drives: int = DEFAULT_DRIVES
) -> None:
    """Write the folder. Its top modules start with `name`, so that models can share a design."""
    design = Design(model, name, drives)
    write_folder(folder, design_files(design) | bench_files(design))


def design_files(design: Design) -> dict[str, bytes | str]:
    """All but the test bench."""
    name = design.name
    modules = (*design.pipeline.modules, *design.kernel.modules, *LINK_MODULES)
    sources = {
        f"{name}_uart.v": _render("uart.v", design),
        f"{name}_core.v": _render("core.v", design),
        **{f"{module}.v": (MODULES_FOLDER / f"{module}.v").read_text() for module in modules},
    }
    return {
        **sources,
        **{memory.file(name): hex_file(memory.words, memory.width) for memory in design.memories},
        f"{name}.f": "".join(f"{source}\n" for source in sources),
        f"{name}_model.pfm": design.model.blob,
        "README.md": _render("README.md", design),
    }


def bench_files(design: Design) -> dict[str, bytes | str]:
    bench = Bench(design)
    return {
        f"test/{design.name}_tb.v": _render("tb.v", design, bench=bench),
        f"test/{design.name}_beats.hex": hex_file(bench.beats, BEAT_BITS),
        f"test/{design.name}_answers.hex": hex_file(bench.answers, ANSWER_BITS),
    }


def _render(template: str, design: Design, **values: object) -> str:
    return render(
        f"verilog/{template}.j2",
        design=design,
        model=design.model,
        name=design.name,
        version=VERSION,
        cadence=duration(design.model.pipeline.cadence_seconds),
        **values,
    )
