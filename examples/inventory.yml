# The same inventory as inventory.ini.
all:
  vars:
    ansible_user: lab
core:
  hosts:
    hub: {ansible_host: 192.0.2.11}
ran:
  hosts:
    cell: {ansible_host: 192.0.2.12}
mec:
  hosts:
    east: {ansible_host: 192.0.2.13}
    rack2: {ansible_host: 192.0.2.14, testbed_hosts: [west, spare]}
