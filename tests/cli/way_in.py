"""People with varied credentials on a booted host, and what really happens when they try."""

import json
import re
from dataclasses import dataclass, field

from e2e.authenticator import Authenticator
from support import wait_for

PASSWORD = "correct horse battery staple"
DROP_IN = "/etc/ssh/sshd_config.d/10-test.conf"
UNIT_DROP_IN = "/etc/systemd/system/ssh.service.d/test.conf"
CONFIG = "/etc/djauth/djauth.toml"
SAVED = "/etc/pam.d /etc/security /etc/sudoers.d /etc/ssh/sshd_config* /etc/default/ssh"
SAVED += " /etc/group /etc/shadow /etc/sudoers"
# Like ec2-instance-connect, it sets the command on sshd's command line. Its keys are in a file.
OTHER_COMMAND = f"""
printf '#!/bin/sh\\n[ "$(id -un)" = nobody ] && cat /etc/ssh/other-keys/$1\\n' >/usr/bin/other-keys
chmod 755 /usr/bin/other-keys; mkdir -p {UNIT_DROP_IN.rpartition("/")[0]}
cat >{UNIT_DROP_IN} <<'END'
[Service]
ExecStart=
ExecStart=/usr/sbin/sshd -D -o "AuthorizedKeysCommand /usr/bin/other-keys %%u" \\
    -o "AuthorizedKeysCommandUser nobody" $SSHD_OPTS
END
systemctl daemon-reload
"""


@dataclass
class Person:
    name: str
    has_password: bool
    key: str = ""
    codes: list[str] = field(default_factory=list)


class Scene:
    def __init__(self, host):
        self.host, self.people = host, {}
        host.write(UNIT_DROP_IN.replace("test", "starts"), "[Unit]\nStartLimitIntervalSec=0\n")
        host.run("systemctl daemon-reload; mkdir -p /etc/ssh/other-keys")
        self.configure("")

    def configure(self, config):
        no_lockout = "" if "lockout" in config else "lockout.max_failures = 0\n"
        self.host.write(CONFIG, no_lockout + config)
        self.host.ctl("config", "reload")

    def add(self, name, *options, password=False, key="", local=False, totp=False):
        """`key` is where the public key goes: "stored", "file" or "other"."""
        host, person = self.host, Person(name, password)
        if local:
            host.run(["useradd", "--create-home", "--shell=/bin/bash", *options, name])
            if password:
                host.run(["chpasswd", "-c", "SHA512"], input=f"{name}:{PASSWORD}\n")
        else:
            secret = "--password-stdin" if password else "--unusable"
            host.ctl("user", "add", name, secret, "--perm=djauth.login", *options, input=PASSWORD)
        if key:
            person.key, public = host.keygen()
        if key == "stored":
            host.ctl("key", "add", name, f"{person.key}.pub")
        elif key == "other":
            host.write(f"/etc/ssh/other-keys/{name}", f"{public}\n")
        elif key == "file":
            host.run(["mkhomedir_helper", name])
            host.run("mkdir -p ~/.ssh; cat >~/.ssh/authorized_keys", user=name, input=f"{public}\n")
        if totp:
            person.codes = Authenticator(host, name).recovery
        self.people[name] = person

    def save(self):
        self.host.run(f"mkdir -p /root/saved && cp -a --parents {SAVED} /root/saved")

    def arrange(self, sshd="", shell="", config=""):
        """Puts the saved files back, and then makes these changes."""
        self.host.run(
            f"""rm -f /etc/sudoers.d/* /etc/ssh/sshd_config.d/* /run/nologin
            cp -a /root/saved/etc /
            if [ -e {UNIT_DROP_IN} ]; then rm {UNIT_DROP_IN}; systemctl daemon-reload; fi
            cat >{DROP_IN}
            set -e
            {shell}
            systemctl restart ssh""",
            input=f"{sshd}\n",
        )
        self.configure(config)

    def explain(self, name, *options):
        result = self.host.ctl("explain", name, "--json", *options, check=False)
        report = json.loads(result.stdout)
        assert report["allowed"] == all(step["passed"] for step in report["steps"])
        assert result.returncode == (0 if report["allowed"] else 1)
        return report

    def faults(self):
        report = json.loads(self.host.ctl("doctor", "--json", check=False).stdout)
        return [finding for finding in report["findings"] if finding["severity"] != "ok"]

    def ssh(self, name, methods="publickey,keyboard-interactive,password", source="127.0.0.1"):
        """Whether they get a shell, giving all that they have to whatever asks for it."""
        person = self.people[name]
        # Each refused password costs seconds.
        methods = methods if person.has_password else "publickey"
        # A recovery code, since a real one works only once in 30 seconds.
        answer = (
            'case $1 in *[Cc]ode*) touch /run/code-used; echo "$CODE";; *) echo "$SECRET";; esac'
        )
        self.host.path("/usr/local/bin/answer").write_text(f"#!/bin/sh\n{answer}\n")
        self.host.path("/usr/local/bin/answer").chmod(0o755)
        env = {"SSH_ASKPASS": "answer", "SSH_ASKPASS_REQUIRE": "force", "SECRET": PASSWORD}
        env["CODE"] = person.codes[-1] if person.codes else ""
        argv = self.host.ssh_argv(name, key=person.key, method=methods, source=source)
        result = self.host.run([*argv, "id -un"], env=env, check=False)
        assert "Connection refused" not in result.stderr
        if self.host.path("/run/code-used").exists():
            self.host.path("/run/code-used").unlink()
            person.codes.pop()
            if not person.codes:
                self.host.ctl("totp", "remove", name)
                person.codes = Authenticator(self.host, name).recovery
        return result.stdout == f"{name}\n"

    def sudo(self, name):
        asks = "--stdin" if self.people[name].has_password else "--non-interactive"
        argv = ["sudo", "-k", asks, "/usr/bin/id", "-un"]
        return self.host.run(argv, user=name, input=f"{PASSWORD}\n", check=False).stdout == "root\n"

    def obey(self, fix, name=""):
        """Pastes a command, or makes an edit as a person would who reads the fix."""
        host = self.host
        *edits, command = fix.split(", then: ")
        for edit in edits:
            edit_for_sshd(host, edit)
        if "user passwd" in command:
            self.people[command.split()[-1]].has_password = True
            command = f"echo '{PASSWORD}' | {command} --password-stdin"
        elif command.endswith(" FILE"):
            self.people[name].key, _ = host.keygen()
            command = command.replace("FILE", f"{self.people[name].key}.pub")
        host.run(command)
        self.wait_for_sshd()

    def wait_for_sshd(self):
        """`systemctl reload` returns before sshd listens again."""
        newer = "find /etc/ssh/sshd_config* -type f -newer /run/sshd.pid"
        wait_for(lambda: self.host.succeeds(f'found=$({newer}) && [ -z "$found" ]'), "sshd")


def edit_for_sshd(host, edit):
    if found := re.fullmatch(r"(add|take) (\S+) (?:to|out of) \w+ on line (\d+) of (\S+)", edit):
        verb, word, number, file = found.groups()
        lines = host.read(file).split("\n")
        words = lines[int(number) - 1].split()
        words = [*words, word] if verb == "add" else [w for w in words if w != word]
        lines[int(number) - 1] = " ".join(words) if len(words) > 1 else ""
        host.write(file, "\n".join(lines))
    elif found := re.fullmatch(r'set "(.*)" at the top of (\S+)', edit):
        host.write(found[2], f"{found[1]}\n{host.read(found[2])}")
    else:
        setting, file = re.fullmatch(r'(?:set "|take )(.*?)(?:" in| out of) (\S+)', edit).groups()
        line = setting if edit.startswith("set") else ""
        host.write(file, re.sub(rf"(?mi)^{setting.split()[0]}\b.*", line, host.read(file), count=1))
