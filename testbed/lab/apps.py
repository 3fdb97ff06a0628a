"""An app may open its port well before it serves, so a new lab waits for each app's answer."""

from testbed.lab.running import Lab
from testbed.notices import notice

PATIENCE_S = 10
_LOG_LINES = 5


def await_apps(lab: Lab) -> None:
    """An app that stays silent gets only a warning: its lab is the place to find out why."""
    plan = lab.plan
    asked = {s.request: s for s in plan.services if s.is_at_edge and plan.app_for(s).probe}
    if not asked:
        return
    from testbed.agent.probes.questions import await_answers  # loads numpy

    patience_s = 2 + 2 * plan.round_trip_s
    timeouts_s = dict.fromkeys(asked, PATIENCE_S + patience_s)
    for request in lab.ue_agent.call(await_answers, timeouts_s, 0.05, patience_s):
        node = asked[request].paths[0].far_end
        tail = "".join(f"\n  {line}" for line in lab.logs(node, _LOG_LINES).splitlines())
        notice(
            f"warning: the app of {request} has its port open, but has not given the answer that "
            f"its `probe` expects. The last log lines of {node}:{tail}"
        )
