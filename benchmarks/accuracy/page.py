"""docs/measurements/benchmarks.md and its plots, from the measurements."""

import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import fmean

import jinja2

from prefail.cli.comparing import comparison_plot
from prefail.trainer.fleet.workers import core_count
from prefail.trainer.learners import kind_names
from prefail.trainer.reports.drawing import BLUE, GREY, ORANGE, image
from prefail.trainer.reports.tradeoff import Point, tradeoff_plot

from .jobs import FLEETS, HEADLINE_KIND, LIKE_FOR_LIKE, RULE, VARIANTS, Result
from .papers import CLAIMS, DIFFERENCES
from .peers import TUNED_LIGHTGBM

COSTS = ("bytes", "state_bytes", "flash_bytes", "stack_bytes", "instructions_max")
LIBRARIES = {"LightGBM": "lightgbm", "scikit-learn": "scikit-learn", "Zig": "ziglang"}
OTHER_PAGES = {
    "trees.md": "trees against emlearn, online learning against river, and ageing",
    "sequences.md": "the sequence kinds",
    "weibull.md": "the simulated Weibull experiment of `md`",
    "../guides/fpga.md": "the FPGA core",
    "../reference/scale.md": "speed and memory on large fleets",
}


def render_files(
    results: Sequence[Result], speed: str | None, docs: Path
) -> dict[str, bytes | str]:
    """By their paths under docs/. Only those of the other pages that `docs` holds are linked."""
    tables = {fleet.name: _rows(results, fleet.name) for fleet in FLEETS}
    first = tables[FLEETS[0].name]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["number"] = lambda value, spec=",": (
        format(value, spec) if value is not None else "-"
    )
    page = environment.get_template("benchmarks.md.j2").render(
        fleets=FLEETS,
        tables=tables,
        headline=HEADLINE_KIND,
        like_for_like=LIKE_FOR_LIKE,
        rule=RULE,
        tuned=TUNED_LIGHTGBM,
        absent=[kind for kind in kind_names() if kind not in first],
        claims=[claim for claim in CLAIMS if claim.kind in first],
        differences=DIFFERENCES,
        other_pages={
            page: what
            for page, what in OTHER_PAGES.items()
            if (docs / "measurements" / page).exists()
        },
        speed=speed,
        machine=_machine(),
    )
    files: dict[str, bytes | str] = {"measurements/benchmarks.md": page}
    for name, rows in tables.items():
        kinds = [
            {**row, "kind": kind, "blob_bytes": row["bytes"]}
            | {"mean_fdr_interval": (row["low"], row["high"])}
            for kind, row in rows.items()
            if not row["peer"] and kind not in VARIANTS
        ]
        files[f"images/kinds-{name.lower()}.svg"] = image(comparison_plot(kinds))
    files["images/headline.svg"] = headline_plot(first)
    return files


def headline_plot(rows: dict[str, Result]) -> bytes:
    """The default model among the other kinds, with what it replaces at either end."""
    named = {
        HEADLINE_KIND: ("Prefail's default: {bytes:,} bytes", BLUE, "o"),
        TUNED_LIGHTGBM: ("Tuned LightGBM:\n{bytes:,} bytes as text", ORANGE, "D"),
        "thresholds": ("A limit for each attribute", ORANGE, "D"),
    }
    points = [
        Point(label.format(**row), row["bytes"], row["mean_fdr"], (row["low"], row["high"]), *look)
        for name, (label, *look) in named.items()
        if (row := rows.get(name))
    ]
    points += [
        Point("", row["bytes"], row["mean_fdr"], None, GREY, ".")
        for name, row in rows.items()
        if not row["peer"] and name not in (*named, *VARIANTS)
    ]
    figure = tradeoff_plot(
        {"Model size, bytes": points},
        "Failures detected (mean FDR)",
        (6.4, 3.2),
        f"Backblaze's {FLEETS[0].name}, on months that no model had seen.\n"
        "Bars are 95% intervals; grey dots are Prefail's other kinds.",
    )
    return image(figure)


def _rows(results: Sequence[Result], fleet: str) -> dict[str, Result]:
    """By name, best first. Over seeds, a cost is the largest and any other figure the mean."""
    by_name: dict[str, list[Result]] = {}
    for result in results:
        if result["fleet"] == fleet:
            by_name.setdefault(result["name"], []).append(result)
    rows = []
    for seeds in by_name.values():
        row = {**seeds[0], "seeds": seeds}
        for key, value in seeds[0].items():
            if isinstance(value, float):
                row[key] = fmean(seed[key] for seed in seeds)
            elif key in COSTS and value is not None:
                row[key] = max(seed[key] for seed in seeds)
        rows.append(row)
    return {row["name"]: row for row in sorted(rows, key=lambda row: -row["mean_fdr"])}


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    libraries = ", ".join(f"{name} {version(package)}" for name, package in LIBRARIES.items())
    processor = next(names, platform.machine())
    return f"{processor}, {core_count()} cores; Python {platform.python_version()}, {libraries}"
