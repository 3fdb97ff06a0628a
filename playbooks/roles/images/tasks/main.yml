---
- name: Load the images that the machine lacks
  block:
    - name: Create a folder for the images
      ansible.builtin.tempfile:
        path: /var/tmp
        prefix: upf-testbed-
        state: directory
      register: images_folder
      changed_when: false

    - name: Copy the images
      ansible.builtin.copy:
        src: "{{ item }}"
        dest: "{{ images_folder.path }}/"
        mode: "0600"
      loop: "{{ controller_entry.archives }}"

    - name: Load the images
      ansible.builtin.command:
        argv: [docker, load, --input, "{{ images_folder.path }}/{{ item | basename }}"]
      loop: "{{ controller_entry.archives }}"
      changed_when: true
  always:
    - name: Delete the copies
      ansible.builtin.file:
        path: "{{ images_folder.path }}"
        state: absent
      changed_when: false
      when: images_folder.path is defined
