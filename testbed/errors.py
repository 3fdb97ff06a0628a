"""Errors that the command line prints as a message, without a traceback."""


class TestbedError(Exception):
    """Something failed. The message says what, where, and what to do next."""

    __test__ = False  # keeps pytest from collecting it by its name
    exit_code = 1


class InputError(TestbedError):
    """A file, name or option that the user gave cannot be used."""

    exit_code = 2
