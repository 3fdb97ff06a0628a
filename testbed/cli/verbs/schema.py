import json
from enum import StrEnum
from typing import Annotated

import typer


class FileKind(StrEnum):
    SCENARIO = "scenario"
    CAMPAIGN = "campaign"


def command(kind: Annotated[FileKind, typer.Argument(help="The kind of file.")]) -> None:
    """Print the JSON Schema of scenarios or campaigns, for an editor."""
    from testbed.campaigns.model import Campaign
    from testbed.files.scenario import Scenario
    from testbed.files.schema import json_schema
    from testbed.notices import suggest

    print(json.dumps(json_schema(Scenario if kind is FileKind.SCENARIO else Campaign), indent=2))
    suggest("init")
