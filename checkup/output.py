"""Checkups as a table, as JSON and as Prometheus metrics."""

import time
from collections.abc import Sequence
from typing import Any

from ..host.wording import printable
from .verdict import VERDICTS, Checkup

METRICS = {
    "verdict": "1 for the drive's verdict and 0 for the others.",
    "smart_passed": "The drive's own verdict: 1 PASSED, 0 FAILED.",
    "score": "The model's score; higher is worse.",
    "score_threshold": "The score from which the model alarms.",
    "history_days": "Days with a reading of the drive.",
}


def as_json(checkup: Checkup) -> dict[str, Any]:
    report, candidate, prediction = checkup.report, checkup.candidate, checkup.prediction
    return {
        "device": report.device,
        "model": report.model,
        "serial_number": report.serial,
        "protocol": report.protocol,
        "time": report.time and report.time.isoformat(),
        "verdict": checkup.verdict,
        "drive_verdict": checkup.own_verdict,
        "reasons": checkup.reasons,
        "history_days": checkup.history_days,
        "predictor": candidate and candidate.name,
        "in_training_data": candidate and candidate.learnt_from(report),
        "score": prediction and prediction.score,
        "threshold": candidate and candidate.model.alarm.threshold,
        "alarm": prediction and prediction.alarm,
    }


def as_table(checkups: Sequence[Checkup]) -> str:
    """A row a drive, with its reasons below it."""
    rows = [["Verdict", "Drive says", "Model", "Serial number", "Device"]]
    for checkup in checkups:
        report = checkup.report
        cells = (checkup.verdict, checkup.own_verdict, report.model, report.serial, report.device)
        rows.append([printable(cell or "-") for cell in cells])
    widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
    lines = []
    for row, reasons in zip(rows, [[], *(c.reasons for c in checkups)], strict=True):
        lines.append("  ".join(map(str.ljust, row, widths)).rstrip())
        lines += (f"  - {printable(reason)}" for reason in reasons)
    return "\n".join(lines) + "\n"


def as_prometheus(checkups: Sequence[Checkup]) -> str:
    samples: dict[str, list[str]] = {name: [] for name in METRICS}
    seen: dict[str, int] = {}
    for checkup in checkups:
        entry = as_json(checkup)
        labels = ",".join(_label(key, entry[key]) for key in ("device", "model", "serial_number"))
        # The collector refuses a whole file in which one series comes twice.
        seen[labels] = seen.get(labels, 0) + 1
        if seen[labels] > 1:
            labels += f',repeat="{seen[labels]}"'
        for verdict in VERDICTS:
            samples["verdict"].append(
                f'{{{labels},verdict="{verdict}"}} {int(verdict == checkup.verdict)}'
            )
        for name, value in (
            ("smart_passed", checkup.report.passed),
            ("score", entry["score"]),
            ("score_threshold", entry["threshold"]),
            ("history_days", checkup.history_days),
        ):
            if value is not None:
                samples[name].append(f"{{{labels}}} {int(value)}")
    lines = []
    for name, meaning in METRICS.items():
        lines += _family(f"prefail_drive_{name}", meaning, samples[name])
    now = [f" {int(time.time())}"]
    lines += _family("prefail_check_timestamp_seconds", "When the check ran.", now)
    return "\n".join(lines) + "\n"


def _family(name: str, meaning: str, samples: list[str]) -> list[str]:
    return [f"# HELP {name} {meaning}", f"# TYPE {name} gauge", *(name + s for s in samples)]


def _label(name: str, value: str | None) -> str:
    text = printable(value or "").replace("\\", "\\\\").replace('"', '\\"')
    return f'{name}="{text}"'
