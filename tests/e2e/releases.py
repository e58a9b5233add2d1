"""The first release's package, to upgrade from."""

import os
from pathlib import Path

from support import Host, paths

FIRST_DEB = "/root/first.deb"
OLD_SUDOERS = "/etc/sudoers.d/djauth"
SUDOERS = "/etc/sudoers.d/0-djauth"
POLKIT_RULE = "/etc/polkit-1/rules.d/49-djauth.rules"

# Today's programs in the first release's layout: its conffiles, and no wait for a restart.
REPACK = f"""
dpkg-deb --raw-extract /root/djauth.deb /root/first
cd /root/first
mv .{SUDOERS} .{OLD_SUDOERS}
rm -r etc/apparmor.d etc/polkit-1
find etc -type f -printf '/%p\\n' >DEBIAN/conffiles
unit=$(find . -name djauthd.service)
sed -i '/expected/d; /RuntimeDirectoryPreserve/d' "$unit"
rm "${{unit%.service}}-expected.service"
dpkg-deb -Znone --build . {FIRST_DEB}
"""


def copy_packages(host: Host) -> None:
    """Puts the package under test and the first release's on the host, and installs neither."""
    host.copy(paths.deb(), "/root/djauth.deb")
    if released := os.environ.get("DJAUTH_FIRST_DEB"):
        host.copy(Path(released), FIRST_DEB)
    else:
        host.run(["sh", "-ec", REPACK])
