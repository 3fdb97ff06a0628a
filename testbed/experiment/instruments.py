"""What is attached to a lab while it is under test."""

from contextlib import ExitStack

from testbed.experiment.probing import Prober
from testbed.lab import Lab
from testbed.lab.player import Player
from testbed.plan import Path
from testbed.plan.targets import Targets


class Instruments:
    """The faults belong to the player's agents, which undo them however this process ends."""

    def __init__(self, lab: Lab, held: ExitStack) -> None:
        """Its agents end when `held` is closed."""
        self.lab, self.targets = lab, Targets(lab.plan)
        self.offsets_ns = {machine.name: 0 for machine in lab.state.machines}
        self.player = held.enter_context(Player(lab, self.offsets_ns))
        self.prober = held.enter_context(Prober(lab))
        self.added: dict[str, list[tuple[Path, int]]] = {}
        """By request: the paths that a repair has added in this trial, and when."""

    @property
    def own_paths(self) -> list[Path]:
        """Those in use that an echo can try alone, as each has a session of its own."""
        services = (each for each in self.lab.plan.services if not each.traits.moved_by_core)
        return [path for service in services for path in self.lab.paths_in_use(service)]
