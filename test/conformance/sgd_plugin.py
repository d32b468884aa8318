"""The pytest plugin with which `run` keeps the tests apart, keeps them on loopback, and learns their outcomes."""

import json
import os
import sys

import pytest

# A test's name, and None or why it did not pass.
outcomes = {}


def stay_on_loopback(event, arguments):
    if event == "socket.connect":
        host = arguments[1][0]
    elif event == "socket.getaddrinfo":
        host = arguments[0]
    else:
        return
    if host not in ("127.0.0.1", b"127.0.0.1"):
        raise PermissionError(f"the suite may reach only 127.0.0.1, not {host!r}")


def pytest_configure():
    sys.addaudithook(stay_on_loopback)


@pytest.fixture(autouse=True)
def own_bucket_prefix(configfile):
    """Without this, one bucket that cannot be emptied fails the set-up of every later test."""
    from s3tests import functional

    functional.prefix = functional.choose_bucket_prefix(template="test-{random}-")


def pytest_runtest_logreport(report):
    """A test passes only if its set-up and its clean-up do too. A skipped test does not pass."""
    name = report.nodeid.split("::", 1)[1]
    if outcomes.setdefault(name, None) is None and not report.passed:
        crash = getattr(report.longrepr, "reprcrash", None)
        outcomes[name] = f"{report.when}: {crash.message if crash else report.longrepr}".splitlines()[0]


def pytest_sessionfinish():
    with open(os.environ["SGD_OUTCOMES"], "w") as output:
        json.dump(outcomes, output)
