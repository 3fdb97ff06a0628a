"""How a lab's two subnets are divided."""

from ipaddress import IPv4Address, IPv4Network
from typing import Literal, get_args

from pydantic import BaseModel

from testbed.errors import InputError

Network = Literal["sbi", "radio", "n2", "n3", "n4", "n6"]
NETWORKS: tuple[Network, ...] = get_args(Network)

DEFAULT_SUBNET = IPv4Network("10.77.0.0/16")
DEFAULT_UE_SUBNET = IPv4Network("10.45.0.0/16")


class SubnetTooSmall(InputError):
    """A subnet has no address left for the lab."""


class Addresses(BaseModel, frozen=True):
    """Each network gets an eighth of `subnet`. Paths and links get half of `ue_subnet` each."""

    subnet: IPv4Network = DEFAULT_SUBNET
    ue_subnet: IPv4Network = DEFAULT_UE_SUBNET
    gnbs: int = 1
    """How many positions come before those of the UPFs and UEs."""

    @property
    def prefix_length(self) -> int:
        """The prefix length of each network."""
        return self.subnet.prefixlen + 3

    @property
    def per_network(self) -> int:
        """How many nodes one network has room for."""
        return self.subnet.num_addresses // 8 - 2

    def on(self, network: Network, position: int) -> IPv4Address:
        """The address of a network's node number `position`, from 1."""
        if position > self.per_network:
            raise _too_small("subnet", self.subnet)
        return self.subnet[NETWORKS.index(network) * (self.per_network + 2) + position]

    def upf(self, network: Network, slot: int) -> IPv4Address:
        """The address of UPF number `slot`, from 1. The gNBs, SMF and DN come first."""
        return self.on(network, self.gnbs + slot)

    def ue(self, number: int) -> IPv4Address:
        """The radio address of UE number `number`, from 0."""
        return self.on("radio", self.gnbs + number + 1)

    def app(self, number: int, slots: int) -> IPv4Address:
        """The N6 address of app `number`, from 1. Apps count down from the top, toward the UPFs."""
        address = self.on("n6", max(1, self.per_network + 1 - number))
        if address <= self.upf("n6", slots):
            raise _too_small("subnet", self.subnet)
        return address

    @property
    def nat(self) -> IPv4Address:
        """What an app behind a NAT takes for its client's address, in an eighth of no network."""
        return self.subnet[len(NETWORKS) * (self.per_network + 2) + 1]

    @property
    def functions(self) -> IPv4Address:
        """The sender of the ICMP errors of a chain."""
        return self.nat + 1

    @property
    def links(self) -> IPv4Network:
        """The pool that holds both ends of every service."""
        return list(self.ue_subnet.subnets())[1]

    @property
    def sessions(self) -> IPv4Network:
        """The pool that holds every session's address."""
        return next(self.ue_subnet.subnets())

    def path(self, number: int) -> IPv4Network:
        """The subnet of path `number`, from 1. The first /30 holds Open5GS's gateway address."""
        return self._pair(0, number)

    def link(self, number: int) -> IPv4Network:
        return self._pair(1, number)

    def _pair(self, half: int, number: int) -> IPv4Network:
        size = self.ue_subnet.num_addresses // 2
        if 4 * (number + 1) > size:
            raise _too_small("ue_subnet", self.ue_subnet)
        return IPv4Network((self.ue_subnet[half * size + 4 * number], 30))


def _too_small(key: str, subnet: IPv4Network) -> SubnetTooSmall:
    return SubnetTooSmall(
        f"network.{key} {subnet} has too few addresses for this lab. "
        "Give a larger one, such as a /16, or leave it out. `testbed place` says the least size."
    )


def mac_of(address: IPv4Address) -> str:
    """A port's MAC address follows from its IP address, so no path waits for ARP after a fault."""
    return "02:77:" + address.packed.hex(":")
