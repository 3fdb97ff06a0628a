"""The functions between a replica's UPF and its app. They are the same on every stack."""

from testbed.roles.functions.base import FunctionRole
from testbed.roles.functions.command import OwnFunction
from testbed.roles.functions.idps import Idps
from testbed.roles.functions.meter import Meter
from testbed.roles.functions.nftables import Firewall, Nat

FUNCTIONS: dict[str, FunctionRole] = {
    role.name: role for role in (Nat(), Firewall(), Idps(), Meter(), OwnFunction())
}
