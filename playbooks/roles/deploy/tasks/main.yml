---
# Writes the machine's Compose project and configs, creates its containers or namespaces, cables
# them, and joins the overlay. One task, since each costs a process on every machine.
- name: Create and cable the nodes
  ansible.builtin.command:
    argv:
      - "{{ controller_entry.release_python }}"
      - -P
      - -m
      - testbed.machines.share
      - create
      - "{{ controller_entry.folder }}"
  # The mark by which `down` finds this process and all that it starts.
  environment:
    TESTBED_LAB_TOKEN: "{{ testbed_order.token }}"
  changed_when: true
