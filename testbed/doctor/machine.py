"""Every check of this machine, and what follows for each pair of runtime and stack."""

import os
import platform
import secrets
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from testbed.agent.checks.findings import Finding
from testbed.agent.checks.functions import check_functions
from testbed.agent.checks.inotify import try_inotify
from testbed.agent.checks.kernel import try_kernel
from testbed.agent.checks.memory import check_memory, free_mb
from testbed.agent.checks.self_test import try_stack
from testbed.agent.ownership import LAB_VARIABLE
from testbed.deploy.choice import Choice
from testbed.deploy.docker_checks import PackedImage, check_containers, check_cpu
from testbed.deploy.subnets import check_subnets, taken_subnets
from testbed.doctor.programs import check_programs
from testbed.errors import TestbedError
from testbed.files.scenario import Scenario
from testbed.home import home
from testbed.lab.start import default_placement
from testbed.plan import LOCAL, build_plan
from testbed.plan.platform import RuntimeName, StackName
from testbed.remote import container
from testbed.remote.connection import Agent
from testbed.roles import STACKS

Pair = tuple[RuntimeName, StackName]

_SUDO = 'Run `sudo env "PATH=$PATH" testbed ...`.'


def survey(scenario: Scenario, choice: Choice) -> list[Finding]:
    """Nothing is pulled, and nothing on the machine is changed, but for the agent's empty image."""
    pairs = choice.pairs()
    placement = default_placement(scenario)
    stacks = dict.fromkeys(stack for _, stack in pairs)
    nodes = {s: build_plan(scenario, placement, STACKS[s].core_roles).nodes for s in stacks}
    is_root, in_compose = os.geteuid() == 0, any(runtime == "compose" for runtime, _ in pairs)
    containers = check_containers(choice.offline, home()) if in_compose else []
    programs = [finding for stack in stacks for finding in check_programs(stack)]
    has_docker = any(f.check == "Docker" and f.state == "ok" for f in containers)
    findings = [_check_privileges(is_root, has_docker)]
    if is_root or has_docker:
        working = {finding.check for finding in programs if finding.state != "problem"}
        packed = {finding.check for finding in containers if isinstance(finding, PackedImage)}
        tests = {
            stack: f"{test.software.image} image" in packed
            for stack in stacks
            if (test := STACKS[stack].self_test) and test.software.title in working
        }
        findings += _trials(is_root, tests, {s: len(nodes[s]) * has_docker for s in stacks})
    findings += [check_cpu(platform.machine(), Path("/proc/cpuinfo").read_text())]
    findings += [*containers, *programs, check_subnets(scenario.network, taken_subnets())]
    findings += check_functions(node for own in nodes.values() for node in own)
    for runtime, stack in usable(findings, pairs):
        findings.append(check_memory(nodes[stack], runtime, stack, free_mb(runtime)))
        if findings[-1].state == "ok":
            break
    return findings


def usable(findings: Sequence[Finding], pairs: Sequence[Pair]) -> list[Pair]:
    return [pair for pair in pairs if not any(finding.blocks(*pair) for finding in findings)]


def _check_privileges(is_root: bool, has_docker: bool) -> Finding:
    if is_root:
        return Finding("privileges", "ok", "root")
    if has_docker:
        detail = "this user may use Docker, but the netns runtime needs root"
        return Finding("privileges", "problem", detail, _SUDO, ("netns",))
    fix = f"{_SUDO} For the compose runtime, it is enough to be in the docker group."
    return Finding("privileges", "problem", "not root, so the kernel was not tried", fix)


def _trials(
    is_root: bool, tests: Mapping[StackName, bool], containers: Mapping[StackName, int]
) -> list[Finding]:
    """The trials run in an agent, as a lab's work does. `tests` says whose images are packed."""
    marked = ["env", f"{LAB_VARIABLE}={secrets.token_hex(16)}"]
    command = [*marked, sys.executable, "-P", "-m", "testbed.agent", "/nonexistent", LOCAL]
    try:
        with Agent(LOCAL, command if is_root else container.once(command, [])) as agent:
            findings = agent.call(try_kernel)
            for stack, is_packed in tests.items() if findings[0].state == "ok" else ():
                found = agent.call(try_stack, stack)
                # A packed image holds this machine's libraries, faults and all.
                findings.append(replace(found, stops=(stack,)) if is_packed else found)
            for stack, count in containers.items():  # the largest lab first
                found = agent.call(try_inotify, count)
                findings.append(
                    replace(found, stops=(*found.stops, stack)) if found.stops else found
                )
                if not found.stops:
                    break
            return findings
    except TestbedError as error:
        fix = "Reinstall upf-testbed." if is_root else _SUDO
        return [Finding("agent", "problem", str(error), fix)]
