"""Put its `probe` to each request's app, from the request's UE."""

from functools import partial

from measurements.probes.app import Asker, Question, http_get
from testbed.agent.site import Site
from testbed.plan import Plan, Service
from testbed.plan.hostnames import service_names


def question_for(plan: Plan, service: Service) -> Question | None:
    """None without an app, or if its file does not say how to ask it."""
    if not service.is_at_edge or not (probe := (app := plan.app_for(service)).asked_with):
        return None
    address = str(service.address), app.port
    if probe.get is None:
        return Question(app.protocol, address, probe.payload, probe.expected)
    host = service_names(plan)[service.request] + ("" if app.port == 80 else f":{app.port}")
    return Question("http", address, http_get(host, probe.get), probe.expected)


def app_asker(site: Site, service: Service, timeout_s: float) -> Asker | None:
    if (question := question_for(site.plan, service)) is None:
        return None
    return Asker(question, timeout_s, partial(site.inside, service.ue))
