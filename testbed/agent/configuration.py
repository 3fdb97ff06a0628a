"""What a role's running program needs from outside: its data, and its config when that changes."""

from testbed.agent.protocol import operation
from testbed.agent.restarts import await_programs, stop_programs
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
    """Write these nodes' configs anew from the plan, and stop their programs for a restart."""
    configs = {f"config/{name}" for name in names}
    for path, content in STACKS[setup.stack].files(site.plan, setup).items():
        if path.rpartition(".")[0] in configs:
            site.write(path, content)
    stop_programs(site, names)
