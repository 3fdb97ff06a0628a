"""Scenarios with the examples' apps, and a plain DNS client for them."""

import os
import select
import shutil
import struct
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import pytest

from testbed.assets import asset_folder
from testbed.files.scenario import load_scenario
from tests.labs import PAIRS, scenario_of, unavailable
from tests.traffic import udp_socket

_PROGRAMS = ("dnsmasq", "dig", "coap-server-notls", "coap-client-notls", "nginx", "curl")


def pairs(default):
    """Every runtime and stack. All but the default one are slow tests."""
    return [
        pytest.param(p, id="-".join(p), marks=[] if p == default else [pytest.mark.slow])
        for p in PAIRS
    ]


def require_programs():
    path = f"{os.environ['PATH']}:/usr/sbin"
    if missing := [name for name in _PROGRAMS if not shutil.which(name, path=path)]:
        unavailable(f"{', '.join(missing)} not installed", "netns")


def example(name):
    """The request of examples/edge-NAME.yaml."""
    (request,) = load_scenario(asset_folder("examples") / f"edge-{name}.yaml").requests
    return request.model_dump(include={"name", "app", "redundancy", "detect"})


def near_and_far(*requests, **keys):
    hosts = [{"name": "east"}, {"name": "west", "delay_ms": 25}]
    return scenario_of(hosts, requests, **keys)


def scripted(name, script, **keys):
    """A request whose app runs `script` for each UDP `question`. It may `reply(data)`."""
    program = f"""
import os, socket, sys, threading, time
server, host = socket.socket(type=socket.SOCK_DGRAM), sys.argv[1].encode()
server.bind(("0.0.0.0", 9000))
while True:
    question, client = server.recvfrom(65536)
    def reply(data, client=client): server.sendto(data, client)
    {script}
"""
    app = {"command": ["python3", "-Sc", program, "{host}"], "port": 9000, "reply_id": {"bytes": 2}}
    return {"name": name, "app": app | keys}


def coap_question(number):
    """A confirmable GET of /time."""
    return struct.pack("!BBH", 0x40, 1, number) + b"\xb4time"


def service_of(lab, request):
    return next(service for service in lab.plan.services if service.request == request)


def dns_question(number):
    """For the TXT record in which the example's replicas give their host's name."""
    header = struct.pack("!6H", number, 0x0100, 1, 0, 0, 0)
    return header + b"\x07replica\x05plant\x00" + struct.pack("!2H", 16, 1)


def exchange(lab, request, questions, rate_hz=500, meanwhile=None, settle_s=0.3):
    """Send each once from one connected socket, and return all that comes back, in order.

    `meanwhile` begins after the first quarter of them, and has ended before the last quarter.
    """
    service, replies, quarter = service_of(lab, request), [], len(questions) // 4
    with udp_socket(lab, service.ue) as client, ThreadPoolExecutor(1) as beside:
        client.connect((str(service.address), lab.plan.app_for(service).port))

        def listen(until):
            while select.select([client], [], [], max(0, until - time.monotonic()))[0]:
                replies.append(client.recv(65536))

        for number, question in enumerate(questions):
            if meanwhile and number == quarter:
                begun = beside.submit(meanwhile)
            if meanwhile and number == 3 * quarter:
                begun.result()
            client.send(question)
            listen(time.monotonic() + 1 / rate_hz)
        deadline = time.monotonic() + 3
        while len(replies) < len(questions) and time.monotonic() < deadline:
            listen(time.monotonic() + 0.02)
        listen(time.monotonic() + settle_s)
    return replies


def hosts_by_id(dns_replies):
    found = defaultdict(list)
    for reply in dns_replies:
        found[struct.unpack_from("!H", reply)[0]].append(reply[-4:].decode())
    return found
