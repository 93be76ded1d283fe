"""One drive's verdict, from its own word, its standard's indicators and a model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from ..edge.fixed import TICK_MAX
from ..edge.pipeline import Op
from ..edge.predictor import Prediction, Predictor
from ..host.reasons import reasons
from ..readers.reports.report import ATA, NVME, SAS, Report
from .drives import HOURS, Drive
from .history import HistoryStore, Reading
from .indicators import (
    AT_RISK,
    FAILING,
    OK,
    UNKNOWN,
    Finding,
    can_tell_health,
    counter_findings,
    is_hard_disk,
    standard_findings,
)
from .model_choice import Candidate, shipped_model_for

VERDICTS = (FAILING, AT_RISK, UNKNOWN, OK)  # the worst first
ENOUGH_DAYS = 7
EPOCH = datetime(1970, 1, 1)
STANDARDS = {
    NVME: "the NVMe standard's own health indicators (critical warning, media errors, spare, wear)",
    SAS: "the SCSI standard's own health indicators (status, uncorrected errors, grown defects)",
    ATA: "the ATA standard's own health indicators (status, thresholds, self-tests)",
}


@dataclass
class Checkup:
    report: Report
    findings: list[Finding] = field(default_factory=list)
    history_days: int = 0
    """The days that have a reading, this one included."""
    candidate: Candidate | None = None
    prediction: Prediction | None = None

    @property
    def verdict(self) -> str:
        return min((f.verdict for f in self.findings), key=VERDICTS.index, default=OK)

    @property
    def reasons(self) -> list[str]:
        return [f.text for f in sorted(self.findings, key=lambda f: VERDICTS.index(f.verdict))]

    @property
    def own_verdict(self) -> str | None:
        return {True: "PASSED", False: "FAILED", None: None}[self.report.passed]


def check_drive(drive: Drive, store: HistoryStore | None, given: Candidate | None) -> Checkup:
    """With no model given, a hard disk gets the shipped one that suits it best."""
    report = drive.latest
    checkup = Checkup(report)
    history = _history(drive, store)
    checkup.history_days = len({reading.time.date() for reading in history})
    findings = checkup.findings
    findings += standard_findings(report, history)
    if problem := report.problem or drive.reports[-1].problem:
        when = "" if report.problem else " in the latest report"
        findings.append(Finding(UNKNOWN, f"no reading{when}: {problem}"))
    if not report.values:
        return checkup
    candidate = given or (shipped_model_for(report) if is_hard_disk(report) else None)
    if candidate and (objection := candidate.objection(report)):
        findings.append(Finding(OK, f"model {candidate.name} was not used: {objection}"))
        candidate = None
    if candidate:
        findings += _model_findings(checkup, candidate, history)
    else:
        findings.append(Finding(OK, f"judged by {STANDARDS[report.protocol or ATA]}, not a model"))
        if not can_tell_health(report):
            findings.append(Finding(UNKNOWN, "the report holds none of those indicators"))
    if report.protocol == ATA:
        # The limits stand in for a model until it can see growth, and where it is unproven.
        proven = candidate is not None and (given is not None or candidate.learnt_from(report))
        limits = is_hard_disk(report) and not (proven and checkup.history_days >= ENOUGH_DAYS)
        findings += counter_findings(report, history, limits)
    findings += (Finding(OK, remark) for remark in _remarks(drive, report, history))
    return checkup


def _history(drive: Drive, store: HistoryStore | None) -> list[Reading]:
    """The readings up to the one that is judged, which comes last."""
    latest = drive.latest
    if not latest.values:
        return []
    now = Reading(latest.time or EPOCH, latest.values)
    others = [Reading(r.time, r.values) for r in drive.reports if r.time and r.values]
    readings = [*others, now]
    if store and drive.key:
        readings = store.add(drive.key, readings)
    earlier = (reading for reading in readings if reading.time < now.time)
    return [*sorted(earlier, key=lambda reading: reading.time), now]


def _model_findings(
    checkup: Checkup, candidate: Candidate, history: Sequence[Reading]
) -> Iterator[Finding]:
    model, report, name = candidate.model, checkup.report, candidate.name
    cadence = timedelta(seconds=model.pipeline.cadence_seconds)
    ticks = {min(max((time - EPOCH) // cadence, 0), TICK_MAX): values for time, values in history}
    predictor = Predictor(model)
    predictions = [predictor.step(tick, values) for tick, values in ticks.items()]
    checkup.candidate, checkup.prediction = candidate, predictions[-1]
    score, alarm = predictions[-1]
    if alarm:
        causes = "; ".join(reason.text for reason in reasons(model, list(ticks.items())))
        yield Finding(AT_RISK, f"model {name} predicts a failure{causes and ': '}{causes}")
    else:
        limit = model.alarm.threshold
        yield Finding(OK, f"model {name} raises no alarm: its score {score:,} is below {limit:,}")
    known = candidate.learnt_from(report)
    if known is False:
        yield Finding(
            OK,
            f"model {name} is outside its training data: it did not learn how "
            f"{report.model} fails, so its measured accuracy does not apply",
        )
    elif known is None and candidate.drive_models:
        yield Finding(OK, f"model {name} may be outside its training data: the drive is not named")
    if absent := [column for column in model.columns if column not in report.values]:
        yield Finding(OK, f"the drive does not report {', '.join(absent)}, which the model reads")
    uses_growth = any(f.op not in (Op.LEVEL, Op.LOG_LEVEL) for _, f in model.pipeline.features)
    if uses_growth and len(ticks) == 1:
        yield Finding(OK, "too little history: the model looks for growth, and has one reading")
    elif uses_growth and checkup.history_days < ENOUGH_DAYS:
        days = f"{checkup.history_days} of the {ENOUGH_DAYS} days"
        yield Finding(OK, f"short history: {days} that slow growth takes to show")


def _remarks(drive: Drive, report: Report, history: Sequence[Reading]) -> Iterator[str]:
    if report.passed and report.passed_is_inferred:
        yield "PASSED is only smartctl's check of the thresholds: a bridge hid the drive's own word"
    if report.passed is not False and any(r.passed is False for r in drive.reports):
        yield "the drive said FAILED in an earlier report"
    if drive.key is None:
        yield "no history is kept, for want of a serial number that is this drive's alone"
    for name in HOURS:
        hours = [reading.values[name] for reading in history[-2:] if name in reading.values]
        if len(hours) == 2 and hours[1] < hours[0]:
            yield "its power-on hours fell: the counters were reset, or this is another drive"
