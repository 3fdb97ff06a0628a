"""The real stack: an Open5GS core and UPFs, and UERANSIM's gNB and UEs."""

from testbed.plan import Node, Path
from testbed.plan.platform import ImageKind
from testbed.roles.open5gs import amf, db, gnb, libcurl, logs, nrf, smf, udm, ue, upf
from testbed.roles.open5gs.daemon import Daemon
from testbed.roles.open5gs.settings import SETTINGS
from testbed.roles.stack import Diagnosis, Logs, Software, Stack

# A function that misses its peer retries only after 11 s, so the order sets the start-up time. The
# first two come first so that they start while the database still loads.
_ROLES = (
    upf.Open5gsUpf("upf"),
    gnb.UeransimGnb("gnb"),
    nrf.Nrf("nrf"),
    amf.Amf("amf"),
    smf.Smf("smf"),
    Daemon("ausf"),
    udm.Udm("udm"),
    db.DatabaseReader("udr"),
    db.DatabaseReader("pcf"),
    Daemon("bsf"),
    db.Database(),
    ue.UeransimUe("ue"),
)


def _programs(image: ImageKind) -> dict[str, tuple[str, ...]]:
    roles = [role for role in _ROLES if isinstance(role, Daemon) and role.image == image]
    groups = sorted({role.group for role in roles})
    return {group: tuple(r.executable for r in roles if r.group == group) for group in groups}


OPEN5GS = Software(
    title="Open5GS",
    image="open5gs",
    published="gradiant/open5gs:2.7.7",
    programs=_programs("open5gs"),
    version_flag="-v",
    oldest=(2, 7, 1),
    mended=((2, 7, 5), "its AMF may not find an SMF that started before it"),
    version_line=("nrf", r"Open5GS daemon v(\S+)"),
    per_host=tuple(role.executable for role in _ROLES if isinstance(role, smf.Smf)),
)
UERANSIM = Software(
    title="UERANSIM",
    image="ueransim",
    published="gradiant/ueransim:3.3.0",
    programs=_programs("ueransim"),
    version_flag="--version",
    oldest=(3, 3, 0),
    version_line=("gnb", r"UERANSIM v(\S+)"),
)


class Open5gsStack(Stack):
    software = (OPEN5GS, UERANSIM)
    radio_header_bytes = (26, 26)
    self_test = libcurl.self_test(OPEN5GS)
    settings = SETTINGS
    timers_s = 20  # PFCP: 11 s without a heartbeat, then three requests 2.5 s apart
    lost_radio = "(?i)radio link failure"

    def explain_start(self, said: Logs, node: Node) -> Diagnosis | None:
        if node.role == "upf":
            return logs.pfcp_fault(said, str(node.ports["n4"]))
        return logs.n2_fault(said) if node.role == "gnb" else logs.sbi_fault(said)

    def explain_path(self, said: Logs, path: Path, upf: Node, in_session: bool) -> Diagnosis | None:
        if in_session:
            return logs.broken_session(said, path, str(upf.ports["n4"]))
        return logs.missing_session(said, str(upf.ports["n4"]))


STACK = Open5gsStack(*_ROLES)
