"""Suggest a command for a running lab, in words that can be pasted."""

from testbed.lab.running import Lab
from testbed.lab.state import lab_names
from testbed.notices import suggest
from testbed.plan.hostnames import service_names


def suggest_on(lab: Lab, verb: str, *words: object) -> None:
    which = ("--name", lab.name) if len(lab_names()) > 1 else ()
    suggest(verb, *which, *words)


def suggest_ping(lab: Lab) -> None:
    example = lab.plan.services[0]
    suggest_on(
        lab, "exec", example.ue, "--", "ping", "-c", 3, service_names(lab.plan)[example.request]
    )
