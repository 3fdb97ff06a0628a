"""The checks that `up` runs on each machine before it creates anything there."""

from testbed.agent.checks.findings import Finding
from testbed.agent.checks.functions import check_functions
from testbed.agent.checks.inotify import try_inotify
from testbed.agent.checks.kernel import try_kernel
from testbed.agent.checks.memory import check_memory, free_mb
from testbed.agent.checks.versions import check_software
from testbed.agent.protocol import operation
from testbed.agent.runtimes.engine import engine, is_snap
from testbed.agent.site import Site, find_tool
from testbed.errors import TestbedError
from testbed.plan import LOCAL, Node
from testbed.plan.platform import Setup
from testbed.roles import STACKS


@operation
def check_machine(site: Site, nodes: list[Node], setup: Setup) -> None:
    """Raise, with each fix, if this machine cannot run its share of `nodes`."""
    share = [node for node in nodes if node.machine == site.machine]
    findings = [check_memory(share, setup.runtime, setup.stack, free_mb(setup.runtime))]
    findings += try_kernel(site, only_needed=True)
    findings += check_functions(share)
    in_compose = setup.runtime == "compose"
    findings.append(try_inotify(site, len(share) * in_compose))
    if in_compose and site.machine != LOCAL:  # this machine's was checked when it was chosen
        findings += _check_remote_engine(site)
    elif site.machine != LOCAL:
        for part in STACKS[setup.stack].software:
            if installed := list(filter(find_tool, part.executables)):
                findings.append(check_software(part, installed))
    if problems := [finding for finding in findings if finding.state == "problem"]:
        lines = "".join(f"\n  {each.check}: {each.detail}. {each.fix}" for each in problems)
        raise TestbedError(f"{site.where} cannot run the lab:{lines}")


def _check_remote_engine(site: Site) -> list[Finding]:
    with engine() as client:
        if not is_snap(client.api.info()):
            return []
    detail = f"it is a snap, which cannot read {site.folder.parent}"
    fix = "Install Docker Engine there with apt, or use `--runtime netns`."
    return [Finding("Docker", "problem", detail, fix)]
