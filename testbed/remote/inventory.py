"""An Ansible inventory, as Ansible itself reads it, and which machine runs what."""

import ipaddress
import json
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.messages import suggestion
from testbed.notices import notice
from testbed.plan.build import Layout
from testbed.remote.playbooks import YAML_SUFFIXES, run_playbook
from testbed.remote.ssh import Connections, Login

GROUPS = ("core", "ran", "mec")
_ANSIBLES_OWN_SSH_ARGS = "-C -o ControlMaster=auto -o ControlPersist=60s"
_SSH = ("ssh", "smart", "ansible.builtin.ssh")
_LOCAL = ("local", "ansible.builtin.local")
_SETTINGS = ("testbed_address", "testbed_hosts", "testbed_install")


@dataclass(frozen=True)
class InventoryHost:
    """One machine. Inventory hosts that are the same machine count as the first of them."""

    name: str
    login: Login | None
    """None for the controller itself."""
    groups: frozenset[str]
    serves: tuple[str, ...]
    """The names of the scenario's hosts that it runs."""
    address: str | None = None
    python: str | None = None
    builds: bool = False

    def shell(self, connections: Connections | None = None) -> tuple[str, ...]:
        """What runs a command line there. Only one without `connections` may be stored."""
        if self.login is None:
            # bash, since a command for a terminal gets ssh's -t, and bash takes that too.
            return "bash", "-c"
        return self.login.command(connections.sharing) if connections else self.login.command()


@dataclass(frozen=True)
class Inventory:
    path: Path
    hosts: tuple[InventoryHost, ...]

    def layout(self, scenario_hosts: Sequence[str]) -> Layout:
        machine_of = {name: host.name for host in self.hosts for name in host.serves}
        for name in scenario_hosts:
            if name not in machine_of:
                raise InputError(
                    f"{self.path}: no machine of the group mec runs the scenario's host {name!r}. "
                    "Add a host of that name, or list it in a machine's testbed_hosts. "
                    f"{suggestion(name, list(machine_of))}".strip()
                )
        core, ran = (next(h.name for h in self.hosts if g in h.groups) for g in ("core", "ran"))
        return Layout(core, ran, {name: machine_of[name] for name in scenario_hosts})


def is_inventory(path: Path) -> bool:
    """By its looks, since Ansible takes YAML that a scenario may not have, such as `!vault`."""
    if path.is_dir() or path.suffix.lower() == ".ini":
        return path.exists()
    text = _start_of(path)
    if re.search(r"(?m)^[\"']?(hosts|requests|scenario|external)[\"']? *:", text):
        return False
    groups = "(all|ran|mec|ungrouped|plugin)"
    in_yaml = rf"^[\"']?{groups}[\"']? *:|\"(all|mec)\" *: *\{{\s*\"(children|hosts|vars)\""
    return bool(re.search(rf"(?m)\A#!|^\[[\w-]+(:\w+)?\]|{in_yaml}", text))


def read_inventory(path: Path, static: bool = False) -> Inventory:
    """With `static`, an inventory that is a script or a plug-in's settings is refused."""
    if not path.exists():
        raise InputError(f"{path}: there is no such inventory.")
    outcome = run_playbook("inventory.yml", path, static=static)
    if static and not outcome.messages and re.search(r"(?m)\A#!|^plugin *:", _start_of(path)):
        cause = "this inventory is made by a program, which may contact other machines"
        advice = "Check what `ansible-inventory --list --yaml` prints for it."
        raise InputError(f"{path}: {cause}, so it was not run. {advice}")
    if not outcome.messages:
        cause = next(iter(outcome.problems.values()), outcome.error)
        raise InputError(f"{path}: Ansible cannot read this inventory: {_ill_saved(path) or cause}")
    for warning in outcome.skipped:
        notice(f"{path}: Ansible says: {warning}")
    said = outcome.messages[0]
    try:
        return Inventory(path, hosts_of(json.loads(said) if isinstance(said, str) else said))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _start_of(path: Path) -> str:
    """Its ASCII, in whatever encoding it is."""
    with suppress(OSError, ValueError):
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                data = file.read(limits.FILE_BYTES).replace(b"\0", b"").replace(b"\r", b"\n")
            return data.decode("ascii", errors="ignore")
    return ""


def _ill_saved(path: Path) -> str:
    """The causes that Ansible's own messages do not name. Plain playbooks read the file too, so
    it is not converted here."""
    if path.suffix != path.suffix.lower() and path.suffix.lower() in YAML_SUFFIXES:
        return f"it knows YAML by a name that ends in {path.suffix.lower()}, in lower case."
    with suppress(OSError):
        data = path.read_bytes()
        if b"\0" in data or data.decode(errors="ignore").encode() != data:
            return "it is not UTF-8. Save it as UTF-8."
    return ""


def hosts_of(read: Mapping[str, Any]) -> tuple[InventoryHost, ...]:
    machines: dict[object, InventoryHost] = {}
    for name, variables in read["hosts"].items():
        groups = frozenset(group for group in GROUPS if name in read["groups"].get(group, ()))
        try:
            host = _host(name, groups, variables, read["settings"])
        except ValueError as error:
            raise ValueError(f"host {name}: {error}") from None
        login = host.login
        key = login and (login.host, login.port or 22, login.arguments)
        machines[key] = _merged(machines[key], host) if key in machines else host
    hosts = tuple(machines.values())
    for group in GROUPS:
        members = [host.name for host in hosts if group in host.groups]
        if not members:
            others = [name for name in read["groups"] if name not in (*GROUPS, "all", "ungrouped")]
            alike = next((name for name in others if name.lower() == group), None)
            raise ValueError(
                f"the group {group} has no host. An inventory needs the groups core, ran and mec; "
                "one machine may be in several." + f" Write {alike} in lower case." * bool(alike)
            )
        if len(members) > 1 and group != "mec":
            raise ValueError(f"the group {group} has {', '.join(members)}. Keep one machine in it.")
    owners: dict[str, str] = {}
    for host in hosts:
        for name in host.serves:
            if owners.setdefault(name, host.name) != host.name:
                raise ValueError(f"both {owners[name]} and {host.name} run {name!r}. Keep one.")
    return hosts


def _merged(first: InventoryHost, other: InventoryHost) -> InventoryHost:
    return replace(
        first,
        groups=first.groups | other.groups,
        serves=first.serves + other.serves,
        address=first.address or other.address,
        python=first.python or other.python,
        builds=first.builds or other.builds,
    )


def _host(
    name: str, groups: frozenset[str], variables: Mapping[str, Any], settings: Mapping[str, Any]
) -> InventoryHost:
    for key, value in variables.items():
        if not key.isidentifier():
            raise ValueError(f"{key!r} is read as one name. Put a plain space after the colon.")
        if key != key.lower():
            raise ValueError(f"Ansible tells {key} from {key.lower()}. Write it in lower case.")
        if not key.endswith(("_args", "_hosts")) and re.search(r"\s[#;]", str(value)):
            raise ValueError(
                f"{key} is {value!r}: in a vars section, Ansible takes a comment as part of the "
                "value. Put the comment on a line of its own."
            )
        if key.startswith("testbed_") and key not in _SETTINGS:
            raise ValueError(f"there is no setting {key}. {suggestion(key, _SETTINGS)}".strip())
    connection = variables.get("ansible_connection") or "ssh"
    if connection not in _SSH + _LOCAL:
        raise ValueError(f"ansible_connection is {connection}. Use ssh, or local for this machine.")
    if (install := variables.get("testbed_install") or "auto") not in ("auto", "build"):
        raise ValueError(f"testbed_install is {install}. Use auto or build.")
    if (listed := variables.get("testbed_hosts")) and "mec" not in groups:
        raise ValueError("it has testbed_hosts, so add it to the group mec.")
    if not isinstance(listed, list):
        listed = re.findall(r"[^,\[\]]+", str(listed or name))
    python = str(variables.get("ansible_python_interpreter") or "auto")
    return InventoryHost(
        name=name,
        login=None if connection in _LOCAL else _login(name, variables, settings),
        groups=groups,
        serves=tuple(str(each).strip() for each in listed) if "mec" in groups else (),
        address=_address(variables.get("testbed_address")),
        python=None if python.startswith("auto") else python,
        builds=install == "build",
    )


def _address(given: object) -> str | None:
    if not given:
        return None
    try:
        address = ipaddress.ip_address(str(given).strip())
    except ValueError:
        raise ValueError(f"testbed_address {given} is not an IP address.") from None
    if address.is_unspecified or address.is_multicast:
        raise ValueError(f"testbed_address {given} is not the address of one machine.")
    return str(address)


def _login(name: str, variables: Mapping[str, Any], settings: Mapping[str, Any]) -> Login:
    def value(setting: str, *names: str) -> str:
        """Ansible's older names win over its newer ones, and any variable over ansible.cfg."""
        given = [variables.get(f"ansible_{each}") for each in names]
        return str(next(filter(None, [*given, settings.get(setting)]), ""))

    port = value("port", "ssh_port", "port")
    if port and not (port.isdecimal() and 0 < int(port) < 65536):
        raise ValueError(f"ansible_port {port} is not a port number.")
    key = value("private_key_file", "ssh_private_key_file", "private_key_file")
    texts = [value(each, each) for each in ("ssh_args", "ssh_common_args", "ssh_extra_args")]
    return Login(
        host=value("host", "ssh_host", "host") or name,
        port=int(port) if port else None,
        user=value("remote_user", "ssh_user", "user") or None,
        key=Path(key).expanduser().absolute() if key else None,
        arguments=tuple(shlex.split(" ".join(t for t in texts if t != _ANSIBLES_OWN_SSH_ARGS))),
        program=value("ssh_executable", "ssh_executable") or "ssh",
    )
