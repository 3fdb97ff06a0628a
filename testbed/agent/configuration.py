"""What a role's running program needs from outside: its data, and a restart when it is stuck."""

from contextlib import closing

from testbed.agent.nodes import await_ready
from testbed.agent.program import NodeProgram
from testbed.agent.protocol import operation
from testbed.agent.restarts import hang_up_dead_peers, has_logged
from testbed.agent.site import Site
from testbed.plan.platform import Setup
from testbed.roles import STACKS

_TIMEOUT_S = 30


@operation
def provision(site: Site, setup: Setup, name: str, starting: bool) -> None:
    node = site.plan.node(name)
    role = STACKS[setup.stack].roles[node.role]
    assert role.provisioning
    job = role.provisioning(site.plan)
    if starting:
        await_ready(site, {name: role.program(site.plan, setup, node).ready}, _TIMEOUT_S)
    with site.inside(name):  # threads that start in this block inherit the namespace
        job()


@operation
def reconfigure(site: Site, setup: Setup, names: list[str]) -> None:
    """Write these nodes' configs anew from the plan, and restart their programs. Does not wait."""
    configs = {f"config/{name}" for name in names}
    for path, content in STACKS[setup.stack].files(site.plan, setup).items():
        if path.rpartition(".")[0] in configs:
            site.write(path, content)
    for name in names:
        with closing(NodeProgram(site, site.plan.node(name))) as process:
            process.restart()


@operation
def await_programs(site: Site, setup: Setup, names: list[str]) -> None:
    plan, stack = site.plan, STACKS[setup.stack]
    programs = {name: stack.program(plan, setup, plan.node(name)) for name in names}
    await_ready(site, {name: each.ready for name, each in programs.items() if each}, _TIMEOUT_S)


@operation
def renew_stuck(site: Site, setup: Setup) -> list[str]:
    """Restart this machine's programs whose logs say that they are stuck, and name them."""
    plan, renewed = site.plan, []
    for node in site.nodes:
        role = STACKS[setup.stack].roles.get(node.role)
        if role and role.stuck and site.program(node.name) and has_logged(site, node, role.stuck):
            with closing(NodeProgram(site, node)) as process:
                process.restart()
            await_ready(site, {node.name: role.program(plan, setup, node).ready}, _TIMEOUT_S)
            hang_up_dead_peers(site, setup)
            renewed.append(node.name)
    return renewed
