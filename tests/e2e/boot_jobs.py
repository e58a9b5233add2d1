"""Everything that a host starts for a user at boot, without a login."""

MARKS = "/var/tmp/boot-jobs"
KINDS = ("at", "cron", "linger", "pam-unit", "plain-unit")

UNIT = """[Service]
ExecStart=touch {mark}
{settings}
[Install]
WantedBy={target}
"""


def schedule(host, user):
    """After the next boot, each job that runs leaves a mark. atd must be enabled and stopped."""

    def mark(kind):
        return f"{MARKS}/{user}.{kind}"

    host.run(f"mkdir -p -m 1777 {MARKS} && mkdir -p /var/lib/systemd/linger")
    host.run(["crontab", "-u", user, "-"], input=f"@reboot touch {mark('cron')}\n")
    host.run("cd / && at now", user=user, input=f"touch {mark('at')}\n")
    for kind, settings in [("pam-unit", "PAMName=login"), ("plain-unit", "")]:
        unit = UNIT.format(
            mark=mark(kind), settings=f"User={user}\n{settings}", target="multi-user.target"
        )
        host.write(f"/etc/systemd/system/{user}-{kind}.service", unit)
        host.run(f"systemctl --no-reload enable {user}-{kind}.service")
    # What `loginctl enable-linger` writes, without starting the user's manager now.
    host.run(f"touch /var/lib/systemd/linger/{user}")
    lingering = UNIT.format(mark=f"{MARKS}/%u.linger", settings="", target="default.target")
    host.write("/etc/systemd/user/mark.service", lingering)
    host.run("systemctl --global enable mark.service")


def have_run(host, user):
    """The kinds of job that have run as `user`."""
    names = host.out(f"find {MARKS} -user {user} -name '{user}.*' -printf '%f\\n'").split()
    return tuple(sorted(name.partition(".")[2] for name in names))
