"""Each of djauth's calls as the Django code that it stands for. Only Django decides anything."""

import functools
import uuid

from django.conf import settings
from django.contrib import auth
from django.contrib.auth import password_validation, validators
from django.contrib.auth.backends import RemoteUserBackend
from django.contrib.auth.models import AnonymousUser, Group, Permission, User
from django.contrib.contenttypes.models import ContentType
from django.contrib.sessions.backends.cache import SessionStore
from django.core.exceptions import ValidationError
from django.core.validators import EmailValidator
from django.db.models.signals import pre_save
from django.http import HttpRequest

from .backends import NAMES, PATHS
from .models import Place

requests = {}


def start():
    """Makes the permissions of a new site those of a new host."""
    ContentType.objects.exclude(app_label="auth").delete()
    CreatePermission("djauth.login", name="Can log in to hosts")
    CreatePermission("djauth.sudo", name="Can use sudo on hosts")
    # create_user() takes any text as an address. Only forms check it.
    field = User._meta.get_field("email")
    field.validators = [each for each in field.validators if not isinstance(each, EmailValidator)]


def dispatch(method, parameters):
    if not method.startswith(("Has", "Get", "With", "Show", "List")):
        subject.cache_clear()
    return globals()[method](**parameters) or {}


@functools.cache
def subject(username):
    """Django caches permissions on a user object, so it is loaded afresh after every change."""
    return AnonymousUser() if username is None else User.objects.get(username=username)


def describe(user):
    fields = [
        "username",
        "is_staff",
        "is_active",
        "is_superuser",
        "is_authenticated",
        "is_anonymous",
    ]
    described = {field: getattr(user, field) for field in fields}
    if user.is_anonymous:
        return described | {"id": user.id}
    return described | {
        **{field: getattr(user, field) for field in ("first_name", "last_name", "email")},
        "full_name": user.get_full_name(),
        "short_name": user.get_short_name(),
        "has_usable_password": user.has_usable_password(),
        "last_login": user.last_login and user.last_login.isoformat(),
        "date_joined": user.date_joined.isoformat(),
    }


def save(record, **fields):
    for name, value in fields.items():
        setattr(record, name, value)
    # The remote backend leaves the password empty, which no form would.
    record.full_clean(exclude=["password"])
    record.save()
    return record


def matching(perm, model=None):
    app_label, codename = perm.split(".", 1)
    found = Permission.objects.filter(content_type__app_label=app_label, codename=codename)
    if found := list(found.filter(content_type__model=model) if model else found):
        return found
    raise Permission.DoesNotExist


def change(manager, action, records):
    if action == "set":
        manager.set(records)
    elif action == "clear":
        manager.clear()
    else:
        getattr(manager, action)(*records)


def Configure(backends, validator, create_unknown_user, deny):
    settings.AUTHENTICATION_BACKENDS = [PATHS[name] for name in backends]
    settings.DENY = deny
    RemoteUserBackend.create_unknown_user = create_unknown_user
    chosen = {
        "ascii": validators.ASCIIUsernameValidator,
        "unicode": validators.UnicodeUsernameValidator,
    }
    User._meta.get_field("username").validators[0] = chosen[validator]()


def validate(instance, **_):
    instance.clean_fields(exclude=["password"])


def create(method, **parameters):
    # create_user() saves without validating, so the checks of a form go in between.
    pre_save.connect(validate, User)
    try:
        return ShowUser(method(**parameters).username)
    finally:
        pre_save.disconnect(validate, User)


def CreateUser(**parameters):
    return create(User.objects.create_user, **parameters)


def CreateSuperuser(**parameters):
    return create(User.objects.create_superuser, **parameters)


def ShowUser(username):
    user = User.objects.get(username=username)
    return {"user": describe(user), "groups": sorted(user.groups.values_list("name", flat=True))}


def ListUsers():
    return {"users": [describe(user) for user in User.objects.order_by("username")]}


def UpdateUser(username, new_username=None, **fields):
    user = subject(username)
    if new_username is not None:
        fields["username"] = User.normalize_username(new_username)
    return ShowUser(save(user, **fields).username)


def DeleteUser(username):
    subject(username).delete()


def SetPassword(username, password=None):
    subject(username).set_password(password)
    subject(username).save()


def CheckPassword(username, password):
    return {"correct": subject(username).check_password(password)}


def ValidatePassword(username, password):
    """With the validators of a new project."""
    rules = [
        password_validation.UserAttributeSimilarityValidator(),
        password_validation.MinimumLengthValidator(),
        password_validation.CommonPasswordValidator(),
        password_validation.NumericPasswordValidator(),
    ]
    try:
        password_validation.validate_password(password, subject(username), rules)
    except ValidationError as error:
        return {"reasons": error.messages}
    return {"reasons": []}


def ChangeUserGroups(username, action, groups=()):
    change(subject(username).groups, action, [Group.objects.get(name=name) for name in groups])


def CreateGroup(name):
    return ShowGroup(save(Group(), name=name).name)


def ShowGroup(name):
    members = sorted(Group.objects.get(name=name).user_set.values_list("username", flat=True))
    return {"group": {"name": name, "member_count": len(members)}, "members": members}


def UpdateGroup(name, new_name):
    return ShowGroup(save(Group.objects.get(name=name), name=new_name).name)


def DeleteGroup(name):
    Group.objects.get(name=name).delete()


def ChangeGroupMembers(name, action, usernames=()):
    change(Group.objects.get(name=name).user_set, action, [subject(each) for each in usernames])


def describe_permission(permission):
    fields = {
        "app_label": permission.content_type.app_label,
        "model": permission.content_type.model,
    }
    return fields | {"codename": permission.codename, "name": permission.name}


def CreatePermission(perm, name, model="host"):
    app_label, codename = perm.split(".", 1)
    content_type, _ = ContentType.objects.get_or_create(app_label=app_label, model=model)
    permission = save(Permission(), content_type=save(content_type), codename=codename, name=name)
    return {"permission": describe_permission(permission)}


def UpdatePermission(perm, model, **fields):
    return {"permission": describe_permission(save(*matching(perm, model), **fields))}


def DeletePermission(perm, model):
    matching(perm, model)[0].delete()


def ChangeGrants(action, username=None, group=None, perms=(), obj=None, model=None):
    holder = subject(username) if group is None else Group.objects.get(name=group)
    if obj is not None:
        owner = {"user" if group is None else "group": holder}
        manager = Place.objects.get_or_create(obj=obj, **owner)[0].permissions
    else:
        manager = holder.user_permissions if group is None else holder.permissions
    change(manager, action, [each for perm in perms for each in matching(perm, model)])


def Authenticate(**credentials):
    if (user := auth.authenticate(None, **credentials)) is None:
        return {"authenticated": False, "user": None, "backend": None}
    return {"authenticated": True, "user": describe(user), "backend": NAMES[user.backend]}


def HasPerm(perm, username=None, obj=None):
    return {"allowed": subject(username).has_perm(perm, obj)}


def HasPerms(perms, username=None, obj=None):
    return {"allowed": subject(username).has_perms(perms, obj)}


def HasModulePerms(app_label, username=None):
    return {"allowed": subject(username).has_module_perms(app_label)}


def GetUserPermissions(username=None, obj=None):
    return {"permissions": sorted(subject(username).get_user_permissions(obj))}


def GetGroupPermissions(username=None, obj=None):
    return {"permissions": sorted(subject(username).get_group_permissions(obj))}


def GetAllPermissions(username=None, obj=None):
    return {"permissions": sorted(subject(username).get_all_permissions(obj))}


def WithPerm(perm, activity="active", include_superusers=True, backend=None, obj=None, model=None):
    is_active = {"active": True, "inactive": False, "any": None}[activity]
    wanted = matching(perm, model)[0] if model else perm
    users = User.objects.with_perm(wanted, is_active, include_superusers, PATHS.get(backend), obj)
    return {"usernames": sorted(user.username for user in users)}


def Login(username, backend=None):
    request = HttpRequest()
    request.session = SessionStore()
    auth.login(request, subject(username), PATHS.get(backend))
    requests[token := str(uuid.uuid4())] = request
    return {"session": token}


def GetUser(session):
    return {"user": describe(auth.get_user(requests[session]))}


def Logout(session):
    auth.logout(requests[session])


def RotateSecretKey():
    settings.SECRET_KEY_FALLBACKS = [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
    settings.SECRET_KEY = str(uuid.uuid4())


def DropSecretKeyFallbacks():
    settings.SECRET_KEY_FALLBACKS = []
