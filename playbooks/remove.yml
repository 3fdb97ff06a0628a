---
# ansible-playbook -i INVENTORY remove.yml [-e testbed_lab=NAME | -e testbed_everything=true]
- name: Remove a lab, or everything
  hosts: core:ran:mec
  gather_facts: false
  roles:
    - role: controller
      controller_step: remove
      tags: [controller]
    - role: remove
  post_tasks:
    - name: Update what the controller knows of the labs
      ansible.builtin.import_role:
        name: controller
        tasks_from: ask
      vars:
        controller_step: forget
      tags: [controller]
