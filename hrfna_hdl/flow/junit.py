"""Outcomes of cosimulation as JUnit XML, which CI servers display."""

import re
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .cosim import Outcome

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _count(element: Element) -> None:
    for key, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        element.set(key, str(sum(1 for _ in element.iter(tag))))
    element.set("time", f"{sum(float(case.get('time', 0)) for case in element.iter('testcase')):.3f}")


def junit_xml(runs: Sequence[tuple[Outcome, str]], skipped: Mapping[str, str]) -> str:
    """A suite for each outcome, given with the command that replays it, and for each design that was skipped."""
    root = Element("testsuites", name="hrfna cosim")
    for outcome, replay in runs:
        name = f"{outcome.design}.{outcome.simulator}.seed_{outcome.seed}"
        suite = SubElement(root, "testsuite", name=name)
        for case in outcome.cases:
            element = SubElement(suite, "testcase", classname=name, name=case.name, time=f"{case.seconds:.3f}")
            if case.failure:
                failure = SubElement(element, "failure", message=case.failure.partition("\n")[0])
                failure.text = f"{case.failure}\nreplay: {replay}"
    for design, reason in skipped.items():
        case_element = SubElement(SubElement(root, "testsuite", name=design), "testcase", classname=design, name="all")
        SubElement(case_element, "skipped", message=reason)
    for element in (*root, root):
        _count(element)
    indent(root)
    return _NOT_XML.sub("\ufffd", f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n')
