"""Results as text."""

import json
from collections.abc import Sequence
from typing import Any

from ..host.wording import printable


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_columns(rows: Sequence[Sequence[object]]) -> None:
    """The first column to the left and the rest to the right."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        others = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *others]))


def print_evaluation(summary: dict[str, Any]) -> None:
    period = f", after {summary['after']}" if summary["after"] else ""
    print(
        f"{summary['failed']:,} failed and {summary['good']:,} good drives{period}, with a horizon"
        f" of {summary['horizon_days']:g} days. Intervals are at 95%.\n"
    )
    low, high = summary["mean_fdr_interval"]
    print(f"Mean FDR {summary['mean_fdr']:.4f} ({low:.3f} to {high:.3f})")
    points = [(f"{p['far']:.1%}", _rate(p, "fdr", 1)) for p in summary["roc"]]
    print_columns([("  False alarms", "Detected"), *((f"  {far}", fdr) for far, fdr in points)])
    print("\nAt the model's own threshold")
    print(f"  Detected      {summary['detected']:,}: {_rate(summary, 'fdr', 1)}")
    print(f"  False alarms  {summary['false_alarms']:,}: {_rate(summary, 'far', 2)}")
    if summary["detected"]:
        text = "median {median:g} days, mean {mean:.1f}, from {min:g} to {max:g}"
        print(f"  Lead time     {text.format(**summary['lead_days'])}")
    if len(summary["by_drive_model"]) > 1:
        print()
        _print_drive_models(summary["by_drive_model"])


def _rate(figures: dict[str, Any], key: str, digits: int) -> str:
    low, high = figures[f"{key}_interval"]
    return f"{figures[key]:.{digits}%} ({low:.{digits}%} to {high:.{digits}%})"


def _print_drive_models(groups: list[dict[str, Any]]) -> None:
    rows = [
        (
            group["drive_model"] or "unknown",
            *(f"{group[key]:,}" for key in ("failed", "detected", "good", "false_alarms")),
            "-" if group["mean_fdr"] is None else f"{group['mean_fdr']:.3f}",
        )
        for group in sorted(groups, key=lambda group: -group["failed"] - group["good"])
    ]
    print_columns(
        [("Drive model", "Failed", "Detected", "Good", "False alarms", "Mean FDR"), *rows]
    )
