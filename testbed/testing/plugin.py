"""For `pytest -p testbed.testing.plugin`, where plug-ins do not load by themselves."""

pytest_plugins = ["upf_testbed"]
