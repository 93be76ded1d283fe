"""Errors that have long stood still, and errors that the owner accepts."""

from datetime import timedelta

import pytest
from reading import NOON, ata_json, nvme_json, sas_json, saved


def disk(day, count, attribute=197, **fields):
    return ata_json({attribute: count}, NOON + timedelta(day), **fields)


DRIVES = {
    "seagate": lambda day, more: disk(day, 800 + more),
    "unknown disk": lambda day, more: disk(day, 4 + more, model_name="WDC WD40EFRX"),
    "counter that its model does not read": lambda day, more: disk(
        day, 90 + more, 187, model_name="SAMSUNG HD204UI"
    ),
    "ssd": lambda day, more: disk(day, 9 + more, 187, rotation_rate=0),
    "nvme": lambda day, more: nvme_json(day, media_errors=2 + more),
    "sas errors": lambda day, more: sas_json(uncorrected=3 + more, day=day),
    "sas defects": lambda day, more: sas_json(3000 + more, day=day),
}


@pytest.fixture
def verdict(tmp_path, check):
    def run(report, *options):
        return check(saved(tmp_path, "report", report), *options)[1][0]["verdict"]

    return run


@pytest.mark.slow
@pytest.mark.parametrize("kind", DRIVES)
def test_errors_stop_alarming_once_they_have_long_stood_still(verdict, kind):
    steps = [(0, 0), (20, 0), (61, 0), (300, 0), (301, 4), (320, 4), (362, 4)]
    verdicts = [verdict(DRIVES[kind](*step)) for step in steps]
    assert verdicts == ["at-risk", "at-risk", "ok", "ok", "at-risk", "at-risk", "ok"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", DRIVES)
def test_after_accepting_only_growth_alarms(verdict, kind):
    report = DRIVES[kind]
    assert verdict(report(0, 0)) == "at-risk"
    assert verdict(report(1, 5), "--accept") == "ok"
    assert verdict(report(2, 5)) == "ok"
    assert verdict(report(2, 5), "--no-state") == "at-risk"
    assert verdict(report(3, 6)) == "at-risk"
    assert verdict(report(3, 6), "--accept") == "ok"


def test_pending_sectors_that_come_back_are_growth(verdict):
    assert verdict(disk(0, 800), "--accept") == verdict(disk(1, 0)) == "ok"
    assert verdict(disk(2, 400)) == "at-risk"


def test_accepting_a_users_model(verdict):
    options = "--model", "mixed-hdd"
    verdict(disk(0, 0), *options)
    assert verdict(disk(1, 900), *options, "--accept") == "ok"
    assert verdict(disk(2, 1800), *options) == "at-risk"


@pytest.mark.parametrize(
    "report", [disk(0, 8, smart_status={"passed": False}), nvme_json(critical_warning=4)]
)
def test_the_drives_own_failed_is_never_hidden(verdict, report):
    assert verdict(report, "--accept") == verdict(report) == "failing"


def test_wear_and_a_self_test_can_be_accepted_but_do_not_lapse(verdict):
    def tested(day, hour):
        test = {"code": {"string": "Background long"}, "result": {"string": "Failed in segment"}}
        return sas_json(day=day) | {"scsi_self_test_0": test | {"power_on_time": {"hours": hour}}}

    for report in (lambda day, n: nvme_json(day, percentage_used=n), tested):
        assert verdict(report(0, 101)) == verdict(report(200, 101)) == "at-risk"
        assert verdict(report(201, 101), "--accept") == verdict(report(202, 101)) == "ok"
        assert verdict(report(203, 102)) == "at-risk"


def test_accepting_says_when_it_cannot_be_kept(tmp_path, cli):
    report = saved(tmp_path, "a", disk(0, 800))
    assert cli("check", report, "--accept", "--no-state").status == 2
    assert "were not saved" in cli("check", report, "--accept", "--state", report / "x").err
    nameless = cli("check", saved(tmp_path, "b", disk(0, 800, serial_number="")), "--accept")
    assert (nameless.status, "nothing was accepted" in nameless.out) == (1, True)
