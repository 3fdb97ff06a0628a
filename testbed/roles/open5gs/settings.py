"""Which keys of each program's file a scenario may override, and why not the others."""

from testbed.roles.overrides import ConfigKeys

_ADDRESSES = "the lab cables and routes its nodes by these addresses"
_PLMN = "every node must have the same PLMN. Set the scenario's `network.mcc` and `network.mnc`"
_AREA = "the AMF and every gNB must have the same tracking area"
_SLICES = "the subscriber, AMF, SMF, gNB and UE must agree on it. Set a request's `slice`"
_AMF_LISTS = (
    "it must agree with every gNB and UE. Set the scenario's `network`, or a request's `slice`"
)
_SESSIONS = "each path is known by its session's DNN and address"
_SIM = "it must match the subscriber in the database"
_FILES = "it would let a scenario name files for a program that runs as root"
_DEVICES = "the lab finds each session by its device and address, in the UE's own namespace"
_DIRECT = "the functions find each other through the lab's NRF, over plain HTTP/2"
_ROOM = "it is sized for the lab's UEs and UPFs, and for those that repairs add"

_SHARED = {
    "logger.file": "the lab reads the program's output. See it with `testbed logs`",
    "logger.domain": "the lab reads the log to tell when the program is ready",
    "global.max.ue": _ROOM,
    "global.max.peer": _ROOM,
    "global.parameter.no_ipv4": "the lab's networks are IPv4",
    "global.parameter.no_pfcp_rr_select": "two replicas could otherwise share one UPF",
    "db_uri": "the subscribers are in the lab's own database",
}
_SHARED_FREE = ("logger.default", "global.pool", "global.sockopt", "global.max.gtp_peer")
_PARAMETERS = ("no_ipv6", "prefer_ipv4", "multicast", "no_time_zone_information")
_LEVELS = ("info", "debug", "trace"), "the lab reads the log to tell when the program is ready"
_SBI = {"sbi": _ADDRESSES} | dict.fromkeys(("default", "nrf", "scp", "service_name"), _DIRECT)


def _open5gs(role: str, fixed: dict[str, str], *free: str) -> ConfigKeys:
    return ConfigKeys(
        _SHARED | {f"{role}.{key}": why for key, why in fixed.items()},
        (
            *_SHARED_FREE,
            *(f"global.parameter.{key}" for key in _PARAMETERS),
            *(f"{role}.{key}" for key in ("time", *free)),
        ),
        {"logger.level": _LEVELS},
        {f"{role}.metrics": _ADDRESSES} if "metrics" in free else {},
    )


def _ueransim(reasons: dict[str, str], free: str) -> ConfigKeys:
    fixed = {key: why for why, keys in reasons.items() for key in keys.split()}
    return ConfigKeys(fixed, tuple(free.split()))


_USER_PLANE = {"pfcp": _ADDRESSES, "gtpu": _ADDRESSES, "session": _SESSIONS}

SETTINGS = {
    "amf": _open5gs(
        "amf",
        _SBI
        | {"ngap": _ADDRESSES, "metrics": _ADDRESSES, "guami": _PLMN, "tai": _AREA}
        | {"plmn_support": _AMF_LISTS},
        *("amf_name", "network_name", "security", "relative_capacity", "access_control"),
    ),
    "smf": _open5gs(
        "smf",
        _SBI
        | _USER_PLANE
        | {"metrics": _ADDRESSES, "gtpc": _ADDRESSES, "freeDiameter": _FILES}
        | {"info": "the AMF picks each path's SMF by it. For slices, set a request's `slice`"},
        *("mtu", "dns", "p-cscf", "ctf", "security_indication"),
    ),
    "upf": _open5gs("upf", _USER_PLANE, "metrics"),
    "nrf": _open5gs("nrf", _SBI | {"serving": _PLMN}),
    "ausf": _open5gs("ausf", _SBI),
    "udm": _open5gs("udm", _SBI | {"hnet": _FILES}),
    "udr": _open5gs("udr", _SBI),
    "pcf": _open5gs("pcf", _SBI | {"policy": "policies come from the database"}, "metrics"),
    "bsf": _open5gs("bsf", _SBI),
    "gnb": _ueransim(
        {
            _PLMN: "mcc mnc",
            _AREA: "tac",
            _SLICES: "slices",
            _ADDRESSES: "linkIp ngapIp gtpIp gtpAdvertiseIp amfConfigs",
            "each gNB must have its own id": "nci idLength",
        },
        "ignoreStreamIds cellAccessType",
    ),
    "ue": _ueransim(
        {
            _PLMN: "mcc mnc",
            _SIM: "supi key op opType amf protectionScheme homeNetworkPublicKey "
            "homeNetworkPublicKeyId",
            _SLICES: "configured-nssai default-nssai",
            _SESSIONS: "sessions",
            _DEVICES: "tunName tunNetmask useNamespace nsNamePrefix",
            "it ties the UE to its path's cell. Set a request's `cells`": "gnbSearchList",
        },
        "imei imeiSv routingIndicator integrity ciphering integrityMaxRate uacAic uacAcc",
    ),
}
