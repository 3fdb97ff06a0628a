---
# ansible-playbook -i INVENTORY prepare.yml [-e testbed_runtime=R] [-e testbed_stack=S] [-e testbed_offline=true]
- name: Prepare the machines
  hosts: core:ran:mec
  gather_facts: false
  roles:
    - role: controller
      controller_step: prepare
      tags: [controller]
    - role: prepare
