"""The metrics and the alert rules, through Prometheus's own promtool."""

import json
import subprocess

import pytest
from reading import ata_json, field_file, saved

from support import ROOT, tool

RULES = ROOT / "docs/examples/prefail-alerts.yml"


def promtool(*arguments):
    done = subprocess.run([tool("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_promtool_accepts_the_metrics(cli, tmp_path):
    hostile = saved(tmp_path, "a", ata_json(serial_number='"\\\n'))
    metrics = cli("check", field_file(""), hostile, "--prometheus", "-").out
    assert metrics.count("prefail_drive_risk_ratio{") > 10
    done = subprocess.run(
        [tool("promtool"), "check", "metrics"], input=metrics, capture_output=True, text=True
    )
    # Its one remark is on a name that was released, and so stays.
    assert done.stderr == 'prefail_drive_history_days use base unit "seconds" instead of "days"\n'


@pytest.mark.slow
def test_each_rule_fires_on_real_metrics_for_its_own_drive_only(cli, tmp_path):
    asleep = "smartctl 7.3 2022-02-28 r5338\nDevice is in STANDBY mode, exit(2)\n"
    files = [
        saved(tmp_path, "failed", ata_json(smart_status={"passed": False}, serial_number="F1")),
        saved(tmp_path, "sleeper", ata_json({197: 900})),
        saved(tmp_path, "blank", bytes(512)),
    ]
    cli("check", *files, "--prometheus", "-")
    saved(tmp_path, "sleeper", asleep)
    metrics = cli(
        "check", *files, field_file("raid"), field_file("vanished"), "--prometheus", "-"
    ).out
    samples = [line.rpartition(" ") for line in metrics.splitlines() if line[0] != "#"]
    series = [
        {"series": name, "values": f"{0 if 'timestamp' in name else value}x1600"}
        for name, _, value in samples
    ]
    expected = {
        "DriveFailing": "failed",
        "DriveAtRisk": "sleeper",
        "DriveVerdictIsOld": "sleeper",
        "DriveUnreadable": "blank",
        "DriveVanished": "0002.ata.csv",
        "DriveCheckStopped": "",
    }
    assert RULES.read_text().count("- alert:") == len(expected)
    firing = 'ALERTS{{alertstate="firing",alertname="{}",device=~".*{}"}}'.format
    counts = {f"count({firing(*pair)})": 1 for pair in expected.items()}
    counts["count(ALERTS)"] = len(expected)
    checks = [
        {"expr": expr, "eval_time": "26h", "exp_samples": [{"labels": "{}", "value": count}]}
        for expr, count in counts.items()
    ]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    plan = {"rule_files": [str(RULES)], "evaluation_interval": "1h", "tests": [test]}
    promtool("check", "rules", "--lint-fatal", RULES)
    promtool("test", "rules", saved(tmp_path, "plan.yml", json.dumps(plan)))
