"""The model card in Markdown, from the same figures as its JSON."""

from typing import Any

from measuring import RISK_BANDS

ROWS = {
    "first_look_detected": "First look: failures detected",
    "first_look_false_alarms": "First look: false alarms",
    "month_detected": "A month: failures detected",
    "month_false_alarms_held_still": "A month: false alarms, 2023 held still",
    "month_false_alarms_august_2016": "A month: false alarms, August 2016",
    "later_failure_days_detected": "First look on the day of failure, April 2024 to June 2025",
}
MAKERS = ("Seagate", "Toshiba", "HGST", "WDC")
TEXT = """\
# Model card: hard disks

Four models predict that an ATA hard disk will fail within 30 days. `check` uses a first look on one
reading, and a model with history once it has a month of them; in between, either may alarm.
`python scripts/shipped_models FOLDER` writes the models and this card.

| Model | Reads the raw values of | Bytes | Id |
|---|---|---|---|
{models}

Each is a sum of points for the counts that a drive has reached and, with history, for how much and how
often they grew lately. More errors never lower the score. `prefail inspect FILE` shows every step.

## Data

{credit}
A quarter of the drives, picked by a hash of the serial number, was set aside for the figures below.
From the others, the models learnt:

- the last month of {failing:,} drives that failed from April 2023 to March 2024, and the last day of
  {failure_days:,} that failed from 2020 to mid-2025;
- one day, 2023-04-01, of {good:,} drives that survived the next year;
- how good drives' counters grow, from the daily readings of 2014 to July 2016 and of 2018.

Failing and good drives come from different files. Their dates, hours, workload and blank columns would give
the answer away, so the models see none of those, and a blank counter scores as zero does.

## Measured accuracy

The share of the drives set aside that `check` flags, fixed limits included. Intervals are at 95%.
A failure counts as detected if the drive is flagged on the day before it.

| | All makers | {makers} |
|---|---|{rules}
{rows}

**No daily readings of good drives of these years are at hand, so both figures for a month's false alarms come
from stand-ins, and both flatter.** Counters that are held still never grow, as real ones do. The drives of
2016 are older models, and had fewer errors. Neither shows how many of today's good drives are flagged at some
time in a year, which must be more than on any one day. The threshold with history flags 1.2% of the older
training months once they are weighted to have the error counts of 2023; that is our best guess for today.

## The risk

The risk rests on the failure rate of Backblaze's fleet in the year from April 2023, and on few good drives with
many errors, so take it as a rough guide. Against fleets in which both outcomes were recorded:

| Stated risk | Readings | Failures foretold | Failures within 30 days |
|---|---|---|---|
| **First look**, on four days from 2019 to 2023 | | | |
{first_look_risk}
| **With history**, ST4000DM000 in 2018 | | | |
{month_risk}

## Where it applies

To hard disks that run all day in a data centre, of the drive models with at least {least} failures in training:
{applies_to}.

On any other hard disk, `check` says that the model is outside its training data, and adds stricter fixed limits
for the first month. It is never used for SSD, NVMe or SAS drives. A quarter of failing drives show no error in
these counters, so `ok` is no reason to go without a backup.
"""


def _row(title: str, figures: dict[str, Any]) -> str:
    every = figures["All"]
    low, high = every["interval"]
    digits = 1 if "detected" in title or "day of" in title else 2
    cells = [f"**{every['flagged'] / every['drives']:.{digits}%}** ({low:.1%} to {high:.1%})"]
    cells += (
        f"{figures[m]['flagged']:,} of {figures[m]['drives']:,}" if m in figures else "-"
        for m in MAKERS
    )
    return f"| {title} | {' | '.join(cells)} |"


def _bands(bands: list[dict[str, Any]]) -> str:
    edges = [f"{edge:.1%}".replace(".0%", "%") for edge in RISK_BANDS]
    names = [f"Below {edges[0]}", *map("{} to {}".format, edges, edges[1:]), f"From {edges[-1]}"]
    return "\n".join(
        f"| {names[b['band']]} | {b['drives']:,} | {b['expected']:g} | {b['failed']} |"
        for b in bands
    )


def markdown(card: dict[str, Any]) -> str:
    measured = card["held_out"]
    models = (
        f"| `{name}` | {', '.join(c.split('_')[1] for c in m['attributes'])} | {m['bytes']} | `{m['model_id']}` |"
        for name, m in card["models"].items()
    )
    return TEXT.format(
        models="\n".join(models),
        credit=card["credit"],
        **card["training_drives"],
        makers=" | ".join(MAKERS),
        rules="---|" * len(MAKERS),
        rows="\n".join(_row(title, measured[key]) for key, title in ROWS.items()),
        first_look_risk=_bands(measured["first_look_risk"]),
        month_risk=_bands(measured["month_risk"]),
        least=card["least_failures"],
        applies_to=", ".join(card["applies_to"]),
    )
