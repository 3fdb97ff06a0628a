"""The files that a Compose lab would have, made without Docker and without root."""

import os

from placement import Placement
from testbed.agent.runtimes.project import project_files
from testbed.deploy.choice import Choice, check_stack, n2_transport
from testbed.deploy.images.contents import repository
from testbed.deploy.images.sources import SETTINGS, published
from testbed.deploy.overrides import require_applicable
from testbed.files.scenario import Scenario
from testbed.plan import LOCAL, build_plan
from testbed.plan.platform import Setup
from testbed.roles import STACKS

_NO_TOKEN = "rendered"


def preview(scenario: Scenario, placement: Placement, stack: str = "auto") -> dict[str, bytes]:
    """The files, by path. The images are those named by setting, or else the published ones."""
    runtime, name = Choice("compose", stack).pairs()[0]
    check_stack(scenario, [name])
    images = {
        kind: os.environ.get(SETTINGS[kind]) or published(kind) or repository(kind)
        for kind in STACKS[name].images
    }
    setup = Setup(runtime=runtime, stack=name, images=images)
    if STACKS[name].software:
        setup = setup.model_copy(update={"n2": n2_transport(), "database": "mongod"})
    plan = build_plan(scenario, placement, STACKS[name].core_roles)
    require_applicable(scenario, placement)
    return project_files(plan, setup, LOCAL, _NO_TOKEN)
