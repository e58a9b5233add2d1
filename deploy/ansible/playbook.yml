- name: Give hosts the site's accounts
  hosts: all
  become: true
  roles:
    - djauth
