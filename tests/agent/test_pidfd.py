import os
import signal
import subprocess

import pytest

from testbed.agent import ownership, pidfd


@pytest.fixture(autouse=True)
def python_of_conda(monkeypatch):
    monkeypatch.delattr(os, "pidfd_open", raising=False)
    monkeypatch.delattr(signal, "pidfd_send_signal", raising=False)


def test_a_handle_lends_descriptors_and_carries_signals_until_the_process_is_gone():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        handle = pidfd.open_process(child.pid)
        output = pidfd.copy_descriptor(handle, 1)
        os.write(output, b"borrowed")
        os.close(output)
        assert child.stdout.read(8) == b"borrowed"
        pidfd.send_signal(handle, signal.SIGTERM)
        assert child.wait() == -signal.SIGTERM
    with pytest.raises(ProcessLookupError):
        pidfd.send_signal(handle, signal.SIGTERM)
    os.close(handle)


def test_a_labs_processes_are_ended():
    token = os.urandom(8).hex()
    environment = os.environ | {ownership.LAB_VARIABLE: token}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["cat"], env=environment, bufsize=0, **pipes) as child:
        child.stdin.write(b"!")
        child.stdout.read(1)  # it runs, so its environment can be read
        ownership.end_all(token)
        assert child.poll() == -signal.SIGKILL
