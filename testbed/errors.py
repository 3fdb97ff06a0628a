"""Errors that the command line prints as a message, without a traceback."""


class TestbedError(Exception):
    """Something failed. The message says what, where, and what to do next."""

    __test__ = False  # keeps pytest from collecting it by its name
    exit_code = 1

    def __init__(self, *args: object, node: str | None = None, stage: str | None = None) -> None:
        super().__init__(*args)
        self.node, self.stage = node, stage
        """Where it failed and at which step, if known. Programs branch on these, not on words."""


class InputError(TestbedError):
    """A file, name or option that the user gave cannot be used."""

    exit_code = 2


class DiskFull(TestbedError):
    """A lab's folder has no room left."""

    @classmethod
    def of_home(cls, home: object) -> "DiskFull":
        return cls(f"TESTBED_HOME ({home}) is full. Free some space there.")


# The stages of bringing a node up. A diagnosis narrows the last two down, as to N2 or PFCP.
PROGRAM, READINESS, FIRST_PACKET = "program", "readiness", "first packet"
