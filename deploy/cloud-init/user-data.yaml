#cloud-config
# Joins a new machine to a Django site. Replace the two URLs, the checksum and the token.
#
# On most clouds any process on the machine can read this file, so give the token few uses and a
# short life: manage.py djauth_token --hosts web --uses 1 --for 30m
write_files:
  - path: /run/djauth-join.sh
    permissions: "0700"
    content: |
      #!/bin/sh
      set -eu
      package=/var/cache/djauth.deb
      curl --fail --silent --show-error --retry 5 --output $package https://example.com/djauth.deb
      echo "SHA256_OF_THE_PACKAGE  $package" | sha256sum --check --quiet
      DEBIAN_FRONTEND=noninteractive apt-get install --yes $package
      for pause in 5 15 45 0; do
          echo THE_TOKEN | djauthctl join https://example.com/djauth/ --token-stdin && exit
          sleep $pause
      done
      exit 1
runcmd:
  - [sh, /run/djauth-join.sh]
