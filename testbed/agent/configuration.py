"""What a role's running program needs from outside: its data, and its config when that changes."""

from contextlib import closing

from testbed.agent.program import NodeProgram
from testbed.agent.protocol import operation
from testbed.agent.restarts import await_programs
from testbed.agent.site import Site
from testbed.plan.platform import Setup
from testbed.roles import STACKS


@operation
def provision(site: Site, setup: Setup, name: str, starting: bool) -> None:
    role = STACKS[setup.stack].roles[site.plan.node(name).role]
    assert role.provisioning
    job = role.provisioning(site.plan)
    if starting:
        await_programs(site, setup, [name])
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
