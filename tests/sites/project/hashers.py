"""Django's own hashers at low costs. They still verify a hash of any cost."""

from django.contrib.auth import hashers


class PBKDF2(hashers.PBKDF2PasswordHasher):
    iterations = 10


class PBKDF2SHA1(hashers.PBKDF2SHA1PasswordHasher):
    iterations = 10


class Argon2(hashers.Argon2PasswordHasher):
    memory_cost = 64


class BCryptSHA256(hashers.BCryptSHA256PasswordHasher):
    rounds = 4


class BCrypt(hashers.BCryptPasswordHasher):
    rounds = 4


class Scrypt(hashers.ScryptPasswordHasher):
    work_factor = 16
