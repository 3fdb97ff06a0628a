---
- name: Create the release's environment
  ansible.builtin.command:
    argv: >-
      {{ [controller_entry.python, '-m', 'venv', controller_entry.release]
         + controller_entry.compiles | ternary([], ['--without-pip']) }}
  changed_when: true

- name: Create the libraries' folder
  ansible.builtin.file:
    path: "{{ controller_entry.libraries }}"
    state: directory
    mode: "0755"

- name: Copy the libraries
  ansible.builtin.unarchive:
    src: "{{ controller_entry.libraries_archive }}"
    dest: "{{ controller_entry.libraries }}"
  when: controller_entry.libraries_archive | length > 0

- name: Install the libraries with pip
  ansible.builtin.command:
    argv: >-
      {{ [prepare_release_python, '-m', 'pip', 'install', '--quiet', '--upgrade',
          '--target', controller_entry.libraries] + testbed_order.requirements }}
  changed_when: true
  when: controller_entry.needs_libraries and controller_entry.compiles

- name: Copy the project
  ansible.builtin.unarchive:
    src: "{{ controller_entry.project_archive }}"
    dest: "{{ controller_entry.release }}/lib/{{ prepare_python }}/site-packages"
  when: controller_entry.project_archive | length > 0

- name: Compile the project's C modules
  ansible.builtin.command:
    argv:
      - cc
      - -O3
      - -shared
      - -fPIC
      - "-I{{ controller_entry.python_headers }}"
      - "{{ item }}.c"
      - "-o{{ item }}{{ controller_entry.extension_suffix }}"
    chdir: "{{ controller_entry.release }}/lib/{{ prepare_python }}/site-packages"
  loop: "{{ controller_entry.compiles | ternary(testbed_order.c_modules, []) }}"
  changed_when: true

# Last, and only if it works: the survey takes whatever has no mark for absent.
- name: Try the installation, and mark it ready
  ansible.builtin.command:
    argv: ["{{ prepare_release_python }}", -P, -m, testbed.machines.activate, "{{ controller_entry.libraries }}"]
  changed_when: true
