"""The same people on every shape of site, and Django's own answers about them."""

from django.contrib.auth import authenticate, get_user_model
from django.contrib.auth.models import Group, Permission
from people.models import shape

User = get_user_model()
PEOPLE = ["boss", "olga", "vera", "dana", "nora", "ivan", "gone", "exboss"]


def permission(name):
    return Permission.objects.get(content_type__app_label="auth", codename=name.split(".")[1])


def login_name(name):
    return f"{name}@example.org" if User.USERNAME_FIELD == "email" else name


def find(name):
    return User._base_manager.get(**{User.USERNAME_FIELD: login_name(name)})


def has_field(name):
    return any(field.name == name for field in User._meta.get_fields())


def populate(login, sudo):
    for name in PEOPLE:
        fields = {"username": name, "email": f"{name}@example.org", "is_active": name != "ivan"}
        fields["is_superuser"] = name in ("boss", "exboss", "ivan")
        user = User(**{key: value for key, value in fields.items() if has_field(key)})
        user.set_password("secret")
        user.save()
    if has_field("groups"):
        model = User._meta.get_field("groups").related_model
        if not issubclass(model, Group):
            # Left over from before the site had groups of its own, under the same keys.
            for name in ("Operators", "Old staff"):
                Group.objects.create(name=name).permissions.add(*map(permission, (login, sudo)))
        visitors = model.objects.create(name="Visitors")
        operators = model.objects.create(name="Operators")
        visitors.permissions.add(permission(login))
        operators.permissions.add(permission(login), permission(sudo))
        for name, group in (("olga", operators), ("gone", operators), ("vera", visitors)):
            find(name).groups.add(group)
        find("dana").user_permissions.add(permission(login))
    if hasattr(shape, "finish"):
        shape.finish(find)


def close():
    """Ends two accounts that hold rights, in the way that this site does."""
    for name in ("gone", "exboss"):
        if hasattr(shape, "close"):
            shape.close(find(name))
        else:
            find(name).delete()


def answers(login, sudo):
    """For each who can log in: whether they hold `sudo`, and their groups."""
    found = {}
    for name in map(login_name, PEOPLE):
        user = authenticate(username=name, password="secret")
        if user and user.has_perm(login):
            groups = user.groups.values_list("name", flat=True) if has_field("groups") else []
            found[name] = {"sudo": user.has_perm(sudo), "groups": sorted(groups)}
    return found
