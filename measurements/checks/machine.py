"""Checks of one trial: did the machine spoil it, and did anything go wrong in it?"""

from measurements.analysis import Analysis
from measurements.checks.availability import judge
from measurements.checks.survival import judge_survival

_BEARABLE_SHARE = 0.001  # of a request's packets


def spoilt_by_machine(analysis: Analysis) -> str:
    """How, if it did. A trial that shows harm from the network is kept whatever else happened:
    keeping only the attempts that went well would flatter the network."""
    verdicts = [*judge([analysis]), *judge_survival([analysis])]
    probed = [one for each in analysis.requests for one in (each, each.app) if one]
    if any(each.verdict == "missed" for each in verdicts):
        return ""
    if any(each.losses.unexplained for each in probed):
        return ""
    causes = [
        *(each.row["problems"] for each in probed if each.fell_behind),
        *(each.reason for each in verdicts if each.by_machine),
        *(
            each.strain.words
            for each in probed
            if each.losses.by_machine > _BEARABLE_SHARE * each.row["sent"]
        ),
    ]
    return str(causes[0]) if causes else ""


def went_wrong(analysis: Analysis) -> bool:
    """Whether a reader may want the nodes' logs."""
    if any(each.verdict != "met" for each in (*judge([analysis]), *judge_survival([analysis]))):
        return True
    return any(each.row["problems"] or each.losses.unexplained for each in analysis.requests)
