- name: Copy the package
  ansible.builtin.copy:
    src: "{{ djauth_package }}"
    dest: /var/cache/djauth.deb
    mode: "0644"
  when: djauth_package | length > 0

- name: Install djauth
  ansible.builtin.apt:
    deb: "{{ '/var/cache/djauth.deb' if djauth_package else omit }}"
    name: "{{ omit if djauth_package else 'djauth' }}"

- name: Start the daemon
  ansible.builtin.systemd:
    name: djauthd
    state: started

- name: Write the config
  ansible.builtin.copy:
    content: "{{ djauth_config }}"
    dest: /etc/djauth/djauth.toml
    owner: root
    group: djauth
    mode: "0640"
    validate: djauthctl config check %s
  when: djauth_config | length > 0
  notify: Reload djauth's config

# The config may narrow what the site gives, so it must hold before anyone arrives.
- name: Take up the config
  ansible.builtin.meta: flush_handlers

- name: Join the site
  ansible.builtin.include_tasks: join.yml
  when: djauth_url | length > 0
