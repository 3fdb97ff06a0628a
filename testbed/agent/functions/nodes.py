"""What a function's node needs once its runtime has created it."""

from testbed.agent.apps.nodes import detach_gate
from testbed.agent.apps.sandbox import NOBODY
from testbed.agent.functions import gate
from testbed.agent.site import Site
from testbed.plan import Node
from testbed.roles.functions import FUNCTIONS
from testbed.roles.functions.base import READY


def start_gate(site: Site, node: Node) -> None:
    if (role := FUNCTIONS[node.role]).ready == READY:
        settings = gate.FunctionGateSettings(
            supervisor=site.supervisor(node.name) or 0,
            log=str(site.log(node.name)),
            ready=READY,
            routes=role.routes,
            reader=NOBODY if role.reads_frames else None,
        )
        detach_gate(site, node, gate.__name__, settings)
