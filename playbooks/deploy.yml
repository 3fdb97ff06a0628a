---
# ansible-playbook -i INVENTORY deploy.yml -e testbed_scenario=FILE [-e testbed_lab=NAME]
- name: Deploy a lab
  hosts: core:ran:mec
  gather_facts: false
  roles:
    - role: controller
      controller_step: deploy
      tags: [controller]
    - role: deploy
  post_tasks:
    - name: Start the programs in order, and wait for a packet on every path
      ansible.builtin.import_role:
        name: controller
        tasks_from: ask
      vars:
        controller_step: start
      tags: [controller]
