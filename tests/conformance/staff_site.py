"""A host where sam is staff with every `auth` permission, and others hold a little more.

Its config gives staff all the room that a config can.
"""

from support import Daemon
from support.daemon import GROUP

from .calls import KEY, add_user

AUTH_PERMS = [
    f"auth.{verb}_{model}"
    for verb in ("add", "change", "delete", "view")
    for model in ("user", "group", "permission")
]
SAMS_PERMS = [*AUTH_PERMS, "djauth.login", "polls.vote"]
CONFIG = """
auth.backends = ["deny", "model", "object", "remote_user"]
deny = { users = ["outcast"], groups = ["banned"] }
mail.sendmail = "/bin/false"
accounts.staff_may_name_users = true

[access]
hostname = "web1"
sudo_groups = ["admins", "future-admins"]
local_groups = { docker = "infra.docker", adm = "infra.logs" }
"""
GROUPS = {
    "web": ["polls.vote"],
    "ops": ["djauth.sudo"],
    # An administrator's sudoers may name it.
    "deploy": [],
    "admins": [],
    "banned": [],
}
# Each holds one thing that sam does not.
BETTERS = {
    "super": {"is_superuser": True},
    "sudoer": {"perms": ["djauth.sudo"]},
    "sleeper": {"perms": ["djauth.sudo"], "is_active": False},
    "operator": {"groups": ["ops"]},
    "deployer": {"groups": ["deploy"]},
    "named": {"groups": ["admins"]},
    "whale": {"perms": ["infra.docker"]},
    "elsewhere": {},
    "in-local-group": {},
}


class StaffSite(Daemon):
    def __init__(self):
        super().__init__(CONFIG, group=f"{GROUP}disk:x:6:in-local-group,awaited\n")
        for perm in ("polls.vote", "infra.docker"):
            self.call("Admin.CreatePermission", perm=perm)
        for name, perms in GROUPS.items():
            self.call("Admin.CreateGroup", name=name, perms=perms)
        for name, fields in BETTERS.items():
            add_user(self, name, **fields)
            self.call("Admin.AddKeys", username=name, keys=[KEY])
        grant = {"perms": ["djauth.sudo"], "obj": "host:db1"}
        self.call("Admin.ChangeGrants", action="add", username="elsewhere", **grant)
        for name in BETTERS:
            self.call("Auth.Login", username=name, backend="model")
        add_user(self, "outcast", perms=["djauth.login"])
        add_user(self, "peer", groups=["web"], perms=["djauth.login"])
        fields = {"is_staff": True, "groups": ["web"], "perms": SAMS_PERMS}
        self.sam = add_user(self, "sam", **fields)["uid"]
        # Its name may live on in a sudoers file.
        add_user(self, "departed")
        self.call("Admin.DeleteUser", username="departed")
