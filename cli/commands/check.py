"""Check this machine's drives, or saved reports, and say which are at risk.

It only reads from drives, and lets sleeping ones sleep. Exit status: 0 all are ok; 1 one is at
risk or failing; 3 a verdict is unknown, or there is no drive.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...edge.errors import PrefailError
from ...host.files import write_whole
from ..arguments import add_json
from ..printing import print_json

AT_RISK_STATUS, UNKNOWN_STATUS = 1, 3

EXAMPLES = ("sudo prefail check", "prefail check report.txt")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("targets", metavar="DEVICE|FILE", nargs="*", help="by default every drive smartctl finds")
    add("--model", metavar="MODEL", help="a .pfm file, in place of the shipped models")
    state = parser.add_mutually_exclusive_group().add_argument
    state("--state", metavar="DIR", help="for drives' histories (default: ~/.local/state/prefail)")
    state("--no-state", action="store_true", help="neither read nor keep any history")
    add_json(parser)
    add("--prometheus", metavar="FILE", help="write metrics to this .prom file; - prints them")
    add("--device-type", metavar="TYPE", help="smartctl's -d for the devices, such as megaraid,0")
    add("--wake", action="store_true", help="read sleeping drives too, which spins them up")
    add("--smartctl", metavar="PATH", default="smartctl", help="the program to run")
    add("--serial", metavar="NAME", help="the drive of reports that name none")
    add("--encoding", metavar="NAME", help="a legacy code page of the files, such as cp1251")


def run(args: Namespace) -> int:
    from ...checkup import output
    from ...checkup.drives import find_drives
    from ...checkup.history import HistoryStore, default_folder
    from ...checkup.indicators import AT_RISK, FAILING, OK
    from ...checkup.model_choice import Candidate
    from ...checkup.smartctl import Smartctl
    from ...checkup.verdict import check_drive
    from ...host.tally import Tally, log

    if args.prometheus == "-" and args.json:
        raise PrefailError("--json and `--prometheus -` would both print; give a file for metrics")
    if args.prometheus not in (None, "-") and not args.prometheus.endswith(".prom"):
        raise PrefailError(f"{args.prometheus}: collectors read only .prom files; end it in .prom")
    given = Candidate.load(args.model) if args.model else None
    store = None if args.no_state else HistoryStore(Path(args.state or default_folder()))
    smartctl, tally = Smartctl(args.smartctl, args.wake), Tally()
    drives = find_drives(
        args.targets, smartctl, tally, args.device_type, args.serial, args.encoding
    )
    checkups = [check_drive(drive, store, given) for drive in drives]
    tally.announce()
    if not checkups:
        log.warning("smartctl found no drive, so health is unknown; run as root, or name a device")
    if args.json:
        print_json([output.as_json(checkup) for checkup in checkups])
    elif args.prometheus == "-":
        sys.stdout.buffer.write(output.as_prometheus(checkups).encode())
    elif checkups:
        table, encoding = output.as_table(checkups), sys.stdout.encoding or "utf-8"
        sys.stdout.write(table.encode(encoding, "backslashreplace").decode(encoding))
    if args.prometheus not in (None, "-"):
        write_whole(args.prometheus, output.as_prometheus(checkups))
    verdicts = {checkup.verdict for checkup in checkups}
    if verdicts & {AT_RISK, FAILING}:
        return AT_RISK_STATUS
    return 0 if verdicts == {OK} else UNKNOWN_STATUS
