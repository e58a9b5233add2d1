"""Seeded changes and questions for a `Pair`. Names come from small pools, so that they collide."""

import random

USERNAMES = [
    *("ada", "Ada", "\N{FULLWIDTH LATIN SMALL LETTER A}da", "bob", "eve", "kim", "lee", "root"),
    *("zoë", "zoe\N{COMBINING DIAERESIS}", "田中", "\N{LATIN SMALL LIGATURE FI}n", "fin", "1000"),
    *("-rf", "a.b+c@example.org", "x" * 150, "é" * 150),
]
BAD_USERNAMES = ["", "a b", "ada\n", "a:b", "o'neil", "y" * 151, "\N{KEY}"]
GROUPS = ["ops", "Ops", "Banned", "Awesome Users", "sudo", "a:b,c\n", "'; --", " ", "\N{KEY}" * 150]
BAD_GROUPS = ["", "g" * 151]
APPS = ["polls", "polls_archive", "Polls", "auth"]
MODELS = ["question", "choice"]
CODENAMES = ["vote", "Vote", "publish", "a.b", "%", "can vote", "é" * 100]
BUILT_IN = ["djauth.login", "djauth.sudo", "auth.add_user", "auth.view_group"]
ODD_PERMS = ["", ".", "nodot", "polls", "polls.", ".vote", "no.such", "polls.vote ", "polls._ote"]
OBJECTS = [None, None, "host:web1", "host:WEB1", "doc 7"]
NAMES = ["", "Ada", " Ada ", "de la Cruz", "a:b\n", "\x1c", "ü" * 150]
EMAILS = ["", "Ada@EXAMPLE.Org", " a@B@İΣ.DE ", " no at ", "@", "e" * 250 + "@a.b"]
PASSWORDS = ["correct horse", "Correct horse", "", " ", "ü\0\n\N{KEY}", "long" * 2000]
TIMES = ["2001-02-03T04:05:06.000007Z", "1969-12-31T23:59:59+02:00"]
ACTIONS = ["add"] * 6 + ["set", "set", "remove", "remove", "clear"]
DENY = {"users": ["eve", "lee"], "groups": ["Banned"]}
AUTHENTICATING = ["model", "allow_all_users_model", "remote_user", "allow_all_users_remote_user"]


class RandomSite:
    def __init__(self, pair, seed):
        self.pair, self.compare = pair, pair.compare
        self.rng = random.Random(seed)
        self.pick = self.rng.choice
        self.users, self.groups, self.perms = [], [], []
        self.passwords, self.sessions = {}, []

    def maybe(self, choices, chance=0.5):
        return self.pick(choices) if self.rng.random() < chance else None

    def user(self):
        return self.maybe(self.users or USERNAMES, 0.97) or "missing"

    def group(self):
        return self.maybe(self.groups or GROUPS, 0.97) or "missing"

    def perm(self):
        return self.pick([*BUILT_IN, *(perm for perm, _ in self.perms)])

    def any_perm(self):
        return self.pick(ODD_PERMS) if self.rng.random() < 0.15 else self.perm()

    def several(self, make):
        return [make() for _ in range(self.rng.randint(1, 4))]

    def new_name(self, good, bad):
        return self.pick(bad if self.rng.random() < 0.1 else good)

    def backend(self, among):
        """Names one where djauth needs no name but Django does; see test_differences.py."""
        listed = self.pair.backends
        needed = len(listed) > 1 and sum(name in AUTHENTICATING for name in listed) == 1
        return self.maybe(
            [name for name in listed if name in among] or [None], 1 if needed else 0.7
        )

    def user_fields(self):
        return {
            "first_name": self.maybe(NAMES) or self.maybe(["n" * 151], 0.04),
            "last_name": self.maybe(NAMES) or self.maybe(["n" * 151], 0.04),
            "is_active": self.maybe([True, True, False]),
            "is_staff": self.maybe([True, False], 0.3),
            "is_superuser": self.maybe([True, False], 0.25),
            "last_login": self.maybe(TIMES, 0.2),
            "date_joined": self.maybe(TIMES, 0.2),
        }

    def create_user(self):
        method = self.pick(["CreateUser"] * 7 + ["CreateSuperuser"])
        name, password = self.new_name(USERNAMES, BAD_USERNAMES), self.maybe(PASSWORDS, 0.08)
        email = self.maybe(EMAILS) or self.maybe(["e" * 255], 0.04)
        fields = self.user_fields()
        if made := self.compare(method, username=name, email=email, password=password, **fields):
            self.users.append(made["user"]["username"])
            self.passwords[self.users[-1]] = password

    def update_user(self):
        self.compare("UpdateUser", username=self.user(), **self.user_fields())

    def rename_user(self):
        old, new = self.user(), self.new_name(USERNAMES, BAD_USERNAMES)
        if renamed := self.compare("UpdateUser", username=old, new_username=new):
            self.users[self.users.index(old)] = renamed["user"]["username"]
            self.passwords[renamed["user"]["username"]] = self.passwords.pop(old, None)
            self.pair.accept(DENY["users"])

    def delete_user(self):
        if self.compare("DeleteUser", username=(name := self.user())) is not None:
            self.users.remove(name)

    def create_group(self):
        if self.compare("CreateGroup", name=(name := self.new_name(GROUPS, BAD_GROUPS))):
            self.groups.append(name)

    def rename_group(self):
        old, new = self.group(), self.new_name(GROUPS, BAD_GROUPS)
        if self.compare("UpdateGroup", name=old, new_name=new):
            self.groups[self.groups.index(old)] = new
            self.pair.accept(DENY["groups"])

    def delete_group(self):
        if self.compare("DeleteGroup", name=(name := self.group())) is not None:
            self.groups.remove(name)
            self.pair.accept(DENY["groups"])

    def create_permission(self):
        perm = f"{self.pick(APPS)}.{self.new_name(CODENAMES, ['', 'c' * 101])}"
        model = self.new_name(MODELS, ["m" * 101])
        name = self.new_name(["Can vote", "n" * 255], ["", "n" * 256])
        if self.compare("CreatePermission", perm=perm, model=model, name=name):
            self.perms.append((perm, model))

    def rename_permission(self):
        perm, model = old = self.pick(self.perms)
        codename = self.pick(CODENAMES)
        if self.compare("UpdatePermission", perm=perm, model=model, codename=codename):
            self.perms[self.perms.index(old)] = (f"{perm.split('.')[0]}.{codename}", model)

    def delete_permission(self):
        perm, model = self.perms.pop(self.rng.randrange(len(self.perms)))
        self.compare("DeletePermission", perm=perm, model=model)
        self.compare("DeletePermission", perm=perm, model=model)

    def relation(self, key, make):
        action = self.pick(ACTIONS)
        return {"action": action, key: None if action == "clear" else self.several(make)}

    def change_membership(self):
        if self.pick([True, False]):
            groups = self.relation("groups", self.group)
            self.compare("ChangeUserGroups", username=self.user(), **groups)
        else:
            members = self.relation("usernames", self.user)
            self.compare("ChangeGroupMembers", name=self.group(), **members)

    def change_grants(self):
        holder = self.pick([{"username": self.user()}, {"group": self.group()}])
        change = self.relation("perms", lambda: self.maybe(["no.such"], 0.02) or self.perm())
        if change["action"] in ("add", "remove") and self.rng.random() < 0.3:
            perm, model = self.pick(self.perms)
            change |= {"perms": [perm], "model": model}
        self.compare("ChangeGrants", obj=self.pick(OBJECTS), **holder, **change)

    def set_password(self):
        name, password = self.user(), self.maybe(PASSWORDS, 0.8)
        if self.compare("SetPassword", username=name, password=password) is not None:
            self.passwords[name] = password

    def try_password(self):
        known = [name for name in self.users if self.passwords.get(name) is not None]
        name = self.maybe(known or [None], 0.8) or self.user()
        password = self.maybe([self.passwords.get(name)], 0.75) or self.pick(PASSWORDS)
        method = self.pick(["Authenticate"] * 3 + ["CheckPassword"])
        self.compare(method, username=name, password=password)

    def arrive_remotely(self):
        name = self.maybe(["eve", "kim", "lee", "newcomer", ""], 0.3)
        self.compare("Authenticate", remote_user=self.user() if name is None else name)
        self.users = [user["username"] for user in self.compare("ListUsers")["users"]]

    def log_in(self):
        if any(name in AUTHENTICATING for name in self.pair.backends):
            backend = self.backend(AUTHENTICATING)
            if started := self.compare("Login", username=self.user(), backend=backend):
                self.sessions.append(started["session"])

    def log_out(self):
        if self.sessions:
            self.compare("Logout", session=self.pick(self.sessions))

    def rotate_keys(self):
        self.compare(self.pick(["RotateSecretKey", "DropSecretKeyFallbacks"]))

    def populate(self):
        for step, count in [
            (self.create_permission, 20),
            (self.create_group, 14),
            (self.create_user, 24),
            (self.change_membership, 10),
            (self.change_grants, 30),
            (self.set_password, 3),
            (self.log_in, 5),
        ]:
            for _ in range(count):
                step()

    def change(self):
        weights = {
            self.change_grants: 16,
            self.change_membership: 8,
            self.update_user: 8,
            self.arrive_remotely: 6,
            self.log_in: 5,
            self.try_password: 5,
            self.create_user: 3,
            self.create_group: 2,
            self.create_permission: 3,
            self.rename_user: 2,
            self.rename_group: 2,
            self.rotate_keys: 3,
            self.rename_permission: 1,
            self.delete_user: 1,
            self.delete_group: 1,
            self.delete_permission: 1,
            self.set_password: 1,
            self.log_out: 1,
        }
        self.rng.choices([*weights], [*weights.values()])[0]()

    def ask_about_a_user(self):
        who = {"username": self.maybe([self.user()], 0.93)}
        for _ in range(5):
            self.compare("HasPerm", perm=self.any_perm(), obj=self.pick(OBJECTS), **who)
        perms = self.several(self.any_perm)[1:]
        self.compare("HasPerms", perms=perms, obj=self.pick(OBJECTS), **who)
        label = self.pick([*APPS, "djauth", "poll", "", "polls.a"])
        self.compare("HasModulePerms", app_label=label, **who)
        for whose in ("User", "Group", "All"):
            self.compare(f"Get{whose}Permissions", obj=self.pick(OBJECTS), **who)

    def ask_who_holds(self):
        perm, model = self.maybe(self.perms, 0.2) or (self.any_perm(), None)
        self.compare(
            "WithPerm",
            perm=perm,
            model=model,
            activity=self.maybe(["active", "inactive", "any"], 0.7),
            include_superusers=self.maybe([True, False], 0.7),
            backend=self.backend(self.pair.backends),
            obj=self.pick(OBJECTS),
        )

    def ask(self):
        self.ask_about_a_user()
        self.ask_about_a_user()
        self.ask_who_holds()
        self.compare("ShowGroup", name=self.group())
        if self.sessions:
            self.compare("GetUser", session=self.pick(self.sessions))
