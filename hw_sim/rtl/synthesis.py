"""Synthesis with Yosys, and place and route with nextpnr, for the iCE40 HX8K."""

import json
from dataclasses import dataclass
from pathlib import Path

from ...edge.errors import PrefailError
from ...edge.model import Model
from ...host.progress import stage
from .tools import command_of, run_in
from .workspace import Workspace, workspace

DEVICE = "iCE40 HX8K CT256"
AIM_MHZ = 50
CAPACITY = {"ICESTORM_LC": ("logic cells", 7680), "ICESTORM_RAM": ("block RAMs", 32)}
BLOCK_RAM_BITS = 4096


@dataclass(frozen=True)
class Measurement:
    device: str
    top: str
    drives: int
    logic_cells: int
    block_rams: int
    max_clock_mhz: float
    cycles_bound: int
    """The most cycles that a reading can take in the core."""


def synthesise(space: Workspace, top: str) -> None:
    """Leaves the netlist as netlist.json and netlist.v, and models of its cells as cells.v."""
    script = [
        f"read_verilog -defer {' '.join(space.sources)}",
        f"hierarchy -check -top {top}",
        "proc",
        "select -assert-none t:$dlatch t:$adlatch t:$dlatchsr",
        f"synth_ice40 -top {top} -json netlist.json",
        "splitnets",
        "write_verilog -noattr netlist.v",
        "write_file cells.v +/ice40/cells_sim.v",
    ]
    with stage("Synthesising"):
        run_in(space.folder, "yosys", ["-q", "-p", "; ".join(script)])


def measure(
    model: Model, export: str | Path | None = None, top: str = "core", name: str = "*"
) -> Measurement:
    """The cost of the `core` or of the `uart` top level, after place and route."""
    command_of("nextpnr-ice40")  # its absence should not wait for synthesis
    with workspace(model, export, name) as space:
        design = space.design
        bits = design.drives * 16 << design.word_bits
        bits += sum(memory.width * len(memory.words) for memory in design.memories)
        if bits > 2 * CAPACITY["ICESTORM_RAM"][1] * BLOCK_RAM_BITS:
            _require_room({"ICESTORM_RAM": bits // BLOCK_RAM_BITS})  # hopeless, and slow to try
        module = f"{design.name}_{top}"
        synthesise(space, module)
        _require_room(_nextpnr(space, ["--pack-only"])[0])
        with stage("Placing and routing"):
            used, clock = _nextpnr(space, ["--seed", "1"])
    cells, rams = (used[kind] for kind in CAPACITY)
    return Measurement(DEVICE, module, design.drives, cells, rams, round(clock, 1), design.cycles)


def _nextpnr(space: Workspace, arguments: list[str]) -> tuple[dict[str, int], float]:
    options = [
        *("--hx8k", "--package", "ct256", "--json", "netlist.json", "--report", "report.json"),
        *("--freq", str(AIM_MHZ), "--timing-allow-fail", "--quiet"),
    ]
    run_in(space.folder, "nextpnr-ice40", [*options, *arguments])
    report = json.loads((space.folder / "report.json").read_text())
    used = {kind: figures["used"] for kind, figures in report["utilization"].items()}
    return used, min((clock["achieved"] for clock in report["fmax"].values()), default=0.0)


def _require_room(used: dict[str, int]) -> None:
    for kind, (title, capacity) in CAPACITY.items():
        if used.get(kind, 0) > capacity:
            raise PrefailError(
                f"the design needs at least {used[kind]:,} {title} and the {DEVICE} has"
                f" {capacity:,}; give fewer --drives, train with a smaller --budget, or take the"
                " export to a larger device"
            )
