#!/bin/sh
# Installs those packages in the given lists that this machine lacks, without starting a service or
# changing how anyone logs in.
set -eu

missing=
for package in $(sed 's/#.*//' "$@" | sort -u | xargs); do
    dpkg-query --show --showformat '${db:Status-Status}\n' "$package" 2>/dev/null |
        grep -qx installed || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
    echo "Some packages are missing. As root on Debian or Ubuntu, run: apt-get install$missing" >&2
    exit 1
fi

work=$(mktemp -d)
policy=/usr/sbin/policy-rc.d
restore() {
    if [ -e "$work/replaced" ]; then
        rm -f "$policy"
        if [ -e "$policy.djauth" ] || [ -L "$policy.djauth" ]; then mv "$policy.djauth" "$policy"; fi
    fi
    rm -rf "$work"
}
trap restore EXIT
trap 'exit 1' HUP INT TERM

# Installing or upgrading one of these rewrites PAM or nsswitch, or restarts what logins depend on.
# apt then picks another way to satisfy a dependency, or says which package insists.
cat /etc/apt/preferences >"$work/preferences" 2>/dev/null || true
cat >>"$work/preferences" <<END

Package: libpam-* libnss-* systemd systemd-sysv dbus-user-session login passwd sudo openssh-server
Pin: release o=*
Pin-Priority: -1
END

if [ -e "$policy" ] || [ -L "$policy" ]; then mv "$policy" "$policy.djauth"; fi
touch "$work/replaced"
printf '#!/bin/sh\nexit 101\n' >"$policy"
chmod 755 "$policy"

export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
# One broken third-party source must not stop the rest.
apt-get update --quiet || true
# shellcheck disable=SC2086 # a list of words
apt-get install --quiet --yes --no-install-recommends --no-remove -o DPkg::Lock::Timeout=300 \
    -o "Dir::Etc::Preferences=$work/preferences" $missing
