---
# ansible-playbook -i INVENTORY collect.yml -e testbed_out=DIR [-e testbed_lab=NAME]
- name: Collect a lab's logs and results
  hosts: core:ran:mec
  gather_facts: false
  roles:
    - role: controller
      controller_step: collect
      tags: [controller]
    - role: collect
