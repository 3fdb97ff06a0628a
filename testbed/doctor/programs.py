"""The findings about a stack's installed programs and its database."""

from dataclasses import replace

from testbed.agent.checks.findings import Finding
from testbed.agent.checks.versions import check_mongod, check_software
from testbed.deploy.images.sources import database_advice, installed_database
from testbed.errors import TestbedError
from testbed.plan.platform import StackName
from testbed.roles import STACKS


def check_programs(stack: StackName) -> list[Finding]:
    """Nothing for a stack that comes with the tool."""
    findings = [check_software(part) for part in STACKS[stack].software]
    if "database" in STACKS[stack].images:
        findings.append(_check_database())
    return [replace(f, stops=("netns", stack)) if f.state == "problem" else f for f in findings]


def _check_database() -> Finding:
    try:
        if installed_database() == "mongod":
            return check_mongod()
    except TestbedError:
        fix = f"The core needs a subscriber database: {database_advice()}."
        return Finding("MongoDB", "problem", "mongod is not on PATH", fix)
    detail = "mongod is not on PATH. The embedded SecantusDB holds the subscribers"
    return Finding(
        "MongoDB", "note", detail, "To use MongoDB, install it: conda-forge has `mongodb`."
    )
