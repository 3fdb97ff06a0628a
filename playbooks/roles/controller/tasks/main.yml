---
- name: Find out what each machine is to get
  ansible.builtin.import_tasks: ask.yml

- name: Keep the order
  ansible.builtin.set_fact:
    testbed_order: "{{ controller_answer.stdout | from_json }}" # noqa: var-naming[no-role-prefix]

- name: Stop on machines that cannot be used
  ansible.builtin.fail:
    msg: "{{ testbed_order.problems[inventory_hostname] }}"
  when: inventory_hostname in testbed_order.problems

- name: Leave machines alone that need nothing
  ansible.builtin.meta: end_host
  when: inventory_hostname not in testbed_order.machines
