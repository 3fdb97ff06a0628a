---
- name: Create the release's environment
  ansible.builtin.command:
    argv: >-
      {{ [controller_entry.python, '-m', 'venv', controller_entry.release]
         + controller_entry.compiles | ternary([], ['--without-pip']) }}
  changed_when: true

- name: Take over the controller's libraries
  when: controller_entry.libraries_archive | length > 0
  block:
    - name: Copy the libraries
      ansible.builtin.copy:
        src: "{{ controller_entry.libraries_archive }}"
        dest: "{{ controller_entry.libraries }}/"
        mode: "0644"
        directory_mode: "0755"

    # The unarchive module would read the whole archive four times, and visit each file.
    - name: Unpack the libraries
      ansible.builtin.shell: # noqa: command-instead-of-module
        cmd: tar -xzf {{ prepare_archive | quote }} && rm {{ prepare_archive | quote }}
        chdir: "{{ controller_entry.libraries }}"
      vars:
        prepare_archive: "{{ controller_entry.libraries_archive | basename }}"
      changed_when: true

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
