"""The checks that `up` runs on each machine before it creates anything there."""

from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.doctor.kernel import try_kernel
from testbed.doctor.memory import check_memory, free_mb
from testbed.errors import TestbedError
from testbed.plan import LOCAL, Node
from testbed.setup import Setup


@operation
def check_machine(site: Site, nodes: list[Node], setup: Setup) -> None:
    """Raise, with each fix, if this machine cannot run its share of `nodes`."""
    share = [node for node in nodes if node.machine == site.machine]
    findings = [check_memory(share, setup.runtime, setup.stack, free_mb(setup.runtime))]
    findings += try_kernel(site, only_needed=True)
    if problems := [finding for finding in findings if finding.state == "problem"]:
        where = "this machine" if site.machine == LOCAL else f"machine {site.machine}"
        lines = "".join(f"\n  {each.check}: {each.detail}. {each.fix}" for each in problems)
        raise TestbedError(f"{where} cannot run the lab:{lines}")
