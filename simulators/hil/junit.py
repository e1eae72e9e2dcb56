"""Verdicts as JUnit XML."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from simulators.hil.checks import Verdict


def junit_xml(scenario: str, verdicts: Sequence[Verdict]) -> str:
    root = ElementTree.Element("testsuites")
    failures = sum(not verdict.passed for verdict in verdicts)
    suite = ElementTree.SubElement(
        root, "testsuite", name=scenario, tests=str(len(verdicts)), failures=str(failures)
    )
    for verdict in verdicts:
        case = ElementTree.SubElement(suite, "testcase", classname=scenario, name=verdict.name)
        if not verdict.passed:
            ElementTree.SubElement(case, "failure", message=verdict.detail)
        ElementTree.SubElement(case, "system-out").text = verdict.detail
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    # XML has no way to write these characters.
    text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
