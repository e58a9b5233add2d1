- name: Reload djauth's config
  ansible.builtin.command:
    argv: [djauthctl, config, reload]
  changed_when: true
