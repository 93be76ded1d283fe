"""A verification as JUnit XML, with a test case for each drive."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..host.files import write_whole
from ..host.wording import printable
from .conformance import Verification
from .mismatch import describe


def write_junit(path: str | Path, result: Verification) -> None:
    failures = sum(bool(drive.mismatches) for drive in result.drives)
    suite = _suite(result.target, tests=len(result.drives), failures=failures)
    properties = SubElement(suite, "properties")
    for name, value in result.summary().items():
        if name != "first_mismatch":
            SubElement(properties, "property", name=name, value=printable(str(value)))
    for drive in result.drives:
        group = "prefail.hard_cases" if drive.is_hard_case else "prefail.data"
        case = SubElement(suite, "testcase", classname=group, name=printable(drive.name))
        if drive.first_mismatch:
            failure = SubElement(case, "failure", message=f"{drive.mismatches:,} mismatches")
            failure.text = "\n".join(describe(drive.first_mismatch))
    _write(path, suite)


def write_junit_error(path: str | Path, target: str, message: str) -> None:
    """For a run that could not finish, so that CI does not find an earlier run's pass."""
    suite = _suite(target, tests=1, errors=1)
    case = SubElement(suite, "testcase", classname="prefail", name="verify")
    SubElement(case, "error", message=printable(message))
    _write(path, suite)


def _suite(target: str, tests: int, failures: int = 0, errors: int = 0) -> Element:
    counts = {"tests": str(tests), "failures": str(failures), "errors": str(errors)}
    return Element("testsuite", {"name": printable(f"prefail verify {target}"), **counts})


def _write(path: str | Path, suite: Element) -> None:
    root = Element("testsuites")
    root.append(suite)
    indent(root)
    write_whole(path, tostring(root, "utf-8", xml_declaration=True) + b"\n")
