"""A pytest plugin that skips what fails for want of a package named in MISSING_PACKAGES."""

import os
import re

import pytest


def skipped_if_missing(report):
    for name in os.environ["MISSING_PACKAGES"].split() if report.failed else []:
        spelled = name.replace("-", "[-_]")
        wanted = rf"No module named '{spelled}'|Error: {spelled} is not installed"
        if re.search(wanted, report.longreprtext + report.capstderr):
            report.outcome = "skipped"
            report.longrepr = (report.fspath, 0, f"{name} does not install on this Python")
            break
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skipped_if_missing((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skipped_if_missing((yield))
