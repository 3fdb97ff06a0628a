"""A design as the text of a scenario file that needs no other file beside it."""

import yaml

from testbed.verify.designs.design import Candidate

FILE = "advised.yaml"


def scenario_text(design: Candidate) -> str:
    keys = design.keys()
    for entry in keys["requests"]:
        if (app := design.requests[entry["name"]].app) and app.is_echo:
            entry["app"] = "echo"
    changes = [f"#   {' '.join(change.text.split())}" for change in design.changes]
    head = ["# Verified as met by `testbed verify --advise`" + (", with:" if changes else ".")]
    body = yaml.safe_dump(
        keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
    )
    return "\n".join([*head, *changes, body])
