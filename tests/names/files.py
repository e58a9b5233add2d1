"""The host's own files that have names in them, as a plain daemon sees them."""

from support import VarlinkError

# For each place, the files that give NAME a right or a restriction. The last one has the name.
PLACES = {
    "group member": {"etc/group": "wheel:x:10:localuser,NAME"},
    "gshadow administrator": {"etc/gshadow": "sudo:*:NAME:"},
    "sudoers": {"etc/sudoers": "NAME ALL=(ALL) ALL"},
    "sudoers group": {"etc/sudoers.d/ops": "%NAME ALL=(ALL) ALL"},
    "sudoers alias": {"etc/sudoers.d/alias": "User_Alias OPS = localuser, \\\n  NAME"},
    "sudoers include": {"etc/sudoers": "@include more/rules", "etc/more/rules": "NAME ALL=ALL"},
    "sudoers includedir": {"etc/sudoers": "#includedir /opt/sudo", "opt/sudo/a": "NAME ALL=ALL"},
    "doas": {"etc/doas.conf": "permit nopass :NAME"},
    "polkit rule": {"etc/polkit-1/rules.d/a.rules": 'if (subject.isInGroup("NAME")) {}'},
    "polkit pkla": {"etc/polkit-1/localauthority/50-local.d/a.pkla": "Identity=unix-user:NAME"},
    "D-Bus": {"etc/dbus-1/system.d/a.conf": '<policy user="NAME">'},
    "crontab": {"var/spool/cron/crontabs/NAME": "* * * * * true"},
    "cron.d": {"etc/cron.d/a": "@daily NAME true"},
    "cron.allow": {"etc/cron.allow": "NAME"},
    "at.deny": {"etc/at.deny": "NAME"},
    "linger": {"var/lib/systemd/linger/NAME": ""},
    "unit": {"etc/systemd/system/a.service.d/user.conf": "[Service]\nUser=NAME"},
    "subuid": {"etc/subuid": "NAME:100000:65536"},
    "access.conf": {"etc/security/access.conf": "+:NAME:ALL"},
    "limits.conf": {"etc/security/limits.d/a.conf": "@NAME - rtprio 99"},
    "pam_wheel": {"etc/pam.d/su": "auth sufficient pam_wheel.so trust group=NAME"},
    "pam_listfile": {"etc/pam.d/ftp": "auth required pam_listfile.so file=/etc/a", "etc/a": "NAME"},
    "AllowUsers": {"etc/ssh/sshd_config": "AllowUsers root NAME@192.0.2.*"},
    "Match": {"etc/ssh/sshd_config": "Include x/*.conf", "etc/ssh/x/a.conf": "Match Group NAME"},
    "AuthorizedKeysFile": {
        "etc/ssh/sshd_config": "AuthorizedKeysFile .ssh/authorized_keys /etc/ssh/keys/%u.pub",
        "etc/ssh/keys/NAME.pub": "",
    },
    "aliases": {"etc/aliases": "root: NAME"},
}


def write(daemon, place, name):
    """Returns the path of the file that has the name."""
    for file, text in PLACES[place].items():
        path = daemon.dir / file.replace("NAME", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as out:
            print(text.replace("NAME", name), file=out)
    return str(path)


def unix_name(daemon, name, kind="user"):
    """None if there is no such account, or it has no Unix name."""
    method, field = ("ShowUser", "username") if kind == "user" else ("ShowGroup", "name")
    try:
        return daemon.call(f"Admin.{method}", **{field: name})[kind].get("unix_name")
    except VarlinkError as error:
        assert error.error.endswith("NotFound")
        return None


def doctor(daemon):
    """What doctor has to say against Unix names."""
    findings = daemon.call("Admin.Diagnose")["findings"]
    return "\n".join(
        it["detail"] for it in findings if it["check"] == "unix_names" and it.get("fix")
    )
