"""One host with no site: a user's ssh and sudo."""

from telling import PASSWORD, as_ada, as_root, require, say

from support import Host


def story(host: Host) -> None:
    say("Install the package.")
    host.install()
    as_root(host, "dpkg-query --show djauth && systemctl is-active djauthd")

    say("Add a user who may log in.")
    as_root(host, "djauthctl user add ada --perm djauth.login --password-stdin", input=PASSWORD)
    require("(ada)" in as_ada(host, "id").stdout, "ada should have got in")

    say("A wrong password is refused.")
    require(as_ada(host, "id", "a guess").refused, "the wrong password should have been refused")

    say("sudo takes a permission of its own.")
    sudo = "sudo --stdin --prompt= whoami"
    require(as_ada(host, sudo).returncode == 1, "sudo should have refused ada")
    as_root(host, "djauthctl perm grant djauth.sudo --user ada")
    require(as_ada(host, sudo).stdout == "root\n", "sudo should have made ada root")

    say("Deactivate her, and the right password no longer helps.")
    as_root(host, "djauthctl user set ada --active false")
    mark = len(host.syslog())
    require(as_ada(host, "id").refused, "ada should have been refused")
    as_root(host, "djauthctl explain ada --service sshd", status=1)

    say("Each step left a signal in syslog.")
    host.wait_for_syslog("user_login_failed", after=mark)
    as_root(host, r"sed -n 's/.* djauthd\[[0-9]*\]: //p' /var/log/auth.log")
