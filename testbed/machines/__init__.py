"""One lab across the machines of an Ansible inventory.

Agents import modules of this package, so nothing is imported here.
"""
