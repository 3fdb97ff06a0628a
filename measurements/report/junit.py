"""Verdicts as JUnit XML, with a test case for each promise of each request."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from measurements.checks.verdict import Outcome

# An inconclusive promise is an error, not a skip, which a CI server would show as green.
_ELEMENTS = {"missed": "failure", "inconclusive": "error"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Case(NamedTuple):
    name: str
    verdict: Outcome
    reason: str
    details: str = ""


def is_junit(path: Path) -> bool:
    """Whether an earlier run wrote this file, so that the next one may replace it."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(200)
    return not start or b"<testsuite" in start


def case_name(request: str, promise: str) -> str:
    """The first promise, availability, has the request's own name."""
    return request if promise == "availability" else f"{request}: {promise}"


def to_junit(name: str, cases: Sequence[Case], seconds: float) -> str:
    verdicts = [each.verdict for each in cases]
    totals = {
        "tests": str(len(cases)),
        "failures": str(verdicts.count("missed")),
        "errors": str(verdicts.count("inconclusive")),
        "time": f"{seconds:.2f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, name=name)
    for each in cases:
        case = SubElement(suite, "testcase", classname=name, name=each.name)
        if element := _ELEMENTS.get(each.verdict):
            SubElement(case, element, message=each.reason, type=each.verdict).text = each.details
        SubElement(case, "system-out").text = each.details
    indent(root)
    document = _NOT_IN_XML.sub("?", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{document}\n'
