"""The namespace runtime by itself."""

import secrets

import pytest

from testbed.agent import ownership
from testbed.agent.runtimes.base import SUPERVISOR
from testbed.agent.runtimes.netns import NetnsRuntime
from testbed.agent.site import Site
from testbed.plan import Node
from tests.labs import require

pytestmark = pytest.mark.lab


def test_a_node_joins_a_namespace_whose_process_shows_its_token_late(tmp_path, monkeypatch):
    require("netns", "builtin")
    site, started, detach = Site(tmp_path, "local", secrets.token_hex(8)), [], ownership.detach
    site.write(SUPERVISOR, b"exec sleep 60")

    def late(command, env, **options):
        settings = [f"{name}={value}" for name, value in env.items()]
        wrapped = ["/bin/sh", "-c", 'sleep 0.2; exec env "$@"', "sh", *settings, *command]
        started.append(detach(wrapped, **options))
        return started[-1]

    monkeypatch.setattr(ownership, "detach", late)
    first = Node(name="ue", role="ue", number=1)
    second = Node(name="ue-2", role="ue", number=2, shares="ue")
    try:
        pids = NetnsRuntime().create(site, [(first, None), (second, None)])
        inside = {ownership.namespace_of(pid) for pid in pids.values()}
        assert len(pids) == 2 and len(inside) == 1 and ownership.namespace_of("self") not in inside
    finally:
        site.close()
        for process in started:
            process.kill()
            process.wait()
