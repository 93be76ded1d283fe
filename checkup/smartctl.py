"""Finds and reads drives through smartctl, with options that change nothing on them."""

import io
import json
import re
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import NamedTuple

from ..edge.errors import PrefailError
from ..host.tally import Tally
from ..readers.formats import format_of
from ..readers.reports.files import REPORT_FORMATS, read_reports
from ..readers.reports.report import Report
from ..readers.reports.smartctl_json import DISK_FAILING, NOT_READ
from ..readers.sources import Source

TIMEOUT_SECONDS = 120
DRIVES_AT_ONCE = 8
NO_JSON = b"UNRECOGNIZED OPTION"  # from versions before 7.0
SCAN_LINE = re.compile(r"^(?:# )?(\S+) -d (\S+)", re.MULTILINE)


class Device(NamedTuple):
    name: str
    type: str | None = None

    def __str__(self) -> str:
        """Drives behind one controller share its name, and differ in their type."""
        return f"{self.name} [{self.type}]" if self.type and "," in self.type else self.name


class Smartctl:
    def __init__(self, program: str = "smartctl", wake: bool = False) -> None:
        self._program = program
        self._power = [] if wake else ["-n", "standby"]

    def scan(self) -> list[Device]:
        # Plain --scan calls every SATA drive on Linux a SCSI one, which hides its attributes.
        try:
            finished = self._run(["--scan-open"])
        except subprocess.TimeoutExpired:
            raise PrefailError(
                f"{self._program} --scan-open did not end in {TIMEOUT_SECONDS} s; name the devices"
            ) from None
        output = finished.stdout.decode(errors="replace")
        try:
            if finished.returncode:
                raise ValueError(f"exit status {finished.returncode}")
            if not output.lstrip().startswith("{"):
                return [Device(*found) for found in SCAN_LINE.findall(output)]
            entries = json.loads(output).get("devices", [])
            return [Device(str(e["name"]), str(e.get("type", "")) or None) for e in entries]
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise PrefailError(
                f"{self._program} --scan-open gave no list of drives ({error}); name the devices"
            ) from None

    def read(self, devices: Sequence[Device]) -> list[Report]:
        with ThreadPoolExecutor(DRIVES_AT_ONCE) as pool:
            return list(pool.map(self._read, devices))

    def _read(self, device: Device) -> Report:
        kind = ["-d", device.type] if device.type else []
        name = f"./{device.name}" if device.name.startswith("-") else device.name
        try:
            report = _report(self._run(["-a", *self._power, *kind, name]))
        except subprocess.TimeoutExpired:
            report = Report(problem=f"smartctl gave no answer in {TIMEOUT_SECONDS} s")
        report.device = str(device)
        report.time = report.time or datetime.now().replace(microsecond=0)
        return report

    def _run(self, arguments: list[str]) -> subprocess.CompletedProcess[bytes]:
        def run(*output: str) -> subprocess.CompletedProcess[bytes]:
            return subprocess.run(
                [self._program, *output, *arguments],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=TIMEOUT_SECONDS,
            )

        try:
            finished = run("--json")
            return run() if finished.returncode == 1 and NO_JSON in finished.stdout else finished
        except OSError as error:
            raise PrefailError(
                f"{self._program}: cannot be run ({error.strerror}); install smartmontools, "
                "give its path with --smartctl, or check saved reports"
            ) from None


def _report(finished: subprocess.CompletedProcess[bytes]) -> Report:
    status, output = finished.returncode, finished.stdout
    source = Source("smartctl", lambda: io.BytesIO(output), datetime.now(), True, len(output))
    report = None
    try:
        if (kind := format_of(source, None)) in REPORT_FORMATS:
            report = next(read_reports(source, kind, None, Tally()), None)
    except PrefailError:
        pass  # answered below, so that one drive's garbled output does not hide the others
    if not isinstance(report, Report):
        complaint = finished.stderr.decode(errors="replace").strip()[-200:] or "no report"
        return Report(problem=f"smartctl ended with status {status}: {complaint}")
    if status < 0 or status & NOT_READ:
        report.discard(report.problem or f"smartctl ended with status {status}")
    if status > 0 and status & DISK_FAILING:
        report.passed = False
    if report.problem and re.search("Permission denied|not permitted", report.problem):
        report.problem += "; run as root"
    return report
