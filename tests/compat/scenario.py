"""The host and the site that are recorded of a release, and the questions put to them.

Some accounts here are ones that a later release refuses to make. An upgrade must keep them.
"""

from cli.test_input import KEY, code_of
from cli.transcript import shell

TEN_YEARS = 10 * 365 * 24 * 3600

HOST_CONFIG = f"""\
[access]
hostname = "web1"
login_groups = ["Visitors"]
services.login = "infra.console"
local_groups.docker = "infra.docker"
[auth]
backends = ["deny", "model", "object"]
[deny]
users = ["mallory"]
groups = ["Suspended"]
[lockout]
max_failures = 2
duration_seconds = {TEN_YEARS}
[passwords]
hasher = "scrypt"
[totp]
groups = ["Careful People"]
[sessions]
lifetime_seconds = {TEN_YEARS}
"""

HOST_SETUP = f"""
for perm in infra.console infra.docker; do djauthctl perm add $perm; done
djauthctl group add ops --perm djauth.login --perm djauth.sudo
for group in Visitors Suspended 'Careful People' grafana; do djauthctl group add "$group"; done
echo 'correct horse' | djauthctl user add ada --group ops --perm infra.docker --password-stdin \\
    --first-name Ada --last-name Łovelace --email ada@example.org
echo 'battery staple' | djauthctl user add bob --password-stdin --must-change-password
djauthctl perm grant djauth.login --user bob --obj host:web1
djauthctl key add ada - <<<'{KEY}'
djauthctl user add boss --superuser --staff --unusable
djauthctl user add clerk --staff --perm auth.view_user --unusable
djauthctl user add cleo --group ops --group 'Careful People' --unusable
djauthctl user add mallory --group ops --unusable
djauthctl user add sam --group ops --group Suspended --unusable
djauthctl user add expired --group ops --unusable --expires 2020-01-01
djauthctl user add idle --group ops --unusable && djauthctl user set idle --active false
djauthctl user add zoe@example.org --group Visitors --unusable --unix-name zoe --shell /bin/sh
djauthctl user add sudo --group ops --unusable
djauthctl user add prometheus --group ops --group grafana --unusable
djauthctl user add root.root --group ops --unusable
djauthctl user add wren --unusable && djauthctl user delete wren
djauthctl user add wren --group Visitors --unusable
djauthctl user add gone --group ops --unusable && djauthctl user delete gone
djauthctl secret-key rotate
"""

SITE_SETUP = f"""
group("Operators", "djauth.login", "djauth.sudo")
group("Web Team")
add("ada", groups=["Operators", "Web Team"], first_name="Ada", email="ada@example.org")
add("bob", "djauth.login")
add("customer")
add("boss", is_superuser=True, is_staff=True)
add("prometheus", groups=["Operators"])
add("zoe@example.org", groups=["Web Team"])
add("idle", groups=["Operators"], is_active=False)
web1 = Host.objects.create(name="web1")
HostGrant.objects.create(host=web1, permission=perm("djauth.login"), group=group("Web Team"))
HostGrant.objects.create(host=web1, permission=perm("djauth.sudo"), user=user("bob"))
UnixAccount.objects.create(user=user("zoe@example.org"), unix_name="zoe", shell="/bin/sh")
SshKey.objects.create(user=user("ada"), public_key={KEY!r})
None
"""
SITE_ACCESS = 'hostname = "web1"'


def about_everyone(daemon):
    """Questions that change nothing."""
    users = daemon.call("Admin.ListUsers")["users"]
    questions = ["user list", "group list", "perm users djauth.sudo", "user show nobody-here"]
    questions += [
        ["Admin.ShowGroup", {"name": group["name"]}]
        for group in daemon.call("Admin.ListGroups")["groups"]
    ]
    for user in users:
        name = {"username": user["username"]}
        questions += [
            ["Admin.ShowUser", name],
            ["Admin.ListKeys", name],
            ["Auth.HasPerm", name | {"perm": "djauth.sudo"}],
            ["Auth.HasPerm", name | {"perm": "djauth.login", "obj": "host:web1"}],
        ]
        if unix_name := user.get("unix_name"):
            questions.append(["Admin.GetAuthorizedKeys", {"unix_name": unix_name}])
            questions += [
                ["Pam.CheckAccount", {"user": unix_name, "origin": {"service": service}}]
                for service in ("sshd", "login", "cron")
            ]
    return questions


def _password(name, password, rhost):
    origin = {"service": "sshd", "rhost": rhost}
    return ["Pam.Authenticate", {"user": name, "password": password, "origin": origin}]


def _code(code):
    return ["Pam.VerifyCode", {"user": "cleo", "code": code, "origin": {"service": "sshd"}}]


def fill_host(daemon, ask):
    """Returns the questions for the host as it then is. The last of them change it."""
    shell(daemon, f"set -e{HOST_SETUP}")
    secret = daemon.call("Admin.BeginTotp", username="cleo")["secret"]
    confirmed = daemon.call("Admin.ConfirmTotp", username="cleo", code=code_of(secret))
    used, unused, *_ = confirmed["recovery_codes"]
    session = daemon.call("Auth.Login", username="ada")["session"]
    for question in [_code(used), *[_password("ada", "wrong", "192.0.2.7")] * 2]:
        ask(daemon, question)
    return [
        *about_everyone(daemon),
        *("perm list", "perm content-types", "session list", "lockout list", "user perms ada"),
        *("perm check ada djauth.sudo", "perm check bob djauth.sudo", "user add ada --unusable"),
        ["Auth.GetUser", {"session": session}],
        _password("ada", "correct horse", "192.0.2.7"),
        _password("ada", "correct horse", "192.0.2.8"),
        _password("bob", "correct horse", "192.0.2.8"),
        _code(used),
        _code(unused),
        # The next user's number shows that the deleted users' numbers are still taken.
        ["Admin.CreateUser", {"username": "newcomer", "date_joined": "2030-01-01T00:00:00Z"}],
        ["Admin.UpdateUser", {"username": "newcomer", "email": "new@example.org"}],
        *("group add-member ops newcomer", "perm grant infra.docker --user newcomer"),
        ["Pam.OpenSession", {"user": "ada", "origin": {"service": "sshd"}}],
        ["Pam.CloseSession", {"user": "ada", "origin": {"service": "sshd"}}],
        "user delete newcomer",
    ]
