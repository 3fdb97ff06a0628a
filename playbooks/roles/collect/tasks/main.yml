---
# Not the configs: they hold the subscribers' keys.
- name: Find the logs and results
  ansible.builtin.find:
    paths: "{{ [controller_entry.folder] | product(['logs', 'probe']) | map('path_join') | list }}"
    recurse: true
  register: collect_found

- name: Fetch the logs and results
  ansible.builtin.fetch:
    src: "{{ item }}"
    dest: "{{ testbed_order.out }}/{{ inventory_hostname }}/{{ item | relpath(controller_entry.folder) }}"
    flat: true
    validate_checksum: false # a running node adds to its log meanwhile
  loop: "{{ collect_found.files | map(attribute='path') | list }}"
  when: "'..' not in item | relpath(controller_entry.folder) | split('/')"
