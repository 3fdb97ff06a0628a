---
# ansible-playbook -i INVENTORY images.yml [-e testbed_stack=S] [-e testbed_offline=true]
- name: Ship the images
  hosts: core:ran:mec
  gather_facts: false
  roles:
    - role: controller
      controller_step: images
      tags: [controller]
    - role: images
