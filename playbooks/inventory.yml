---
# Lets Ansible itself resolve groups, variables, templates and ansible.cfg. Contacts no machine.
- name: Read the inventory
  hosts: localhost
  gather_facts: false
  tasks:
    - name: Read the machines' variables
      ansible.builtin.debug:
        msg: "{{ lookup('ansible.builtin.template', 'inventory.json.j2') }}"
