import base64
import hmac
import json
import time


def code(secret, step):
    key = base64.b32decode(secret + "=" * (-len(secret) % 8))
    digest = hmac.digest(key, step.to_bytes(8), "sha1")
    number = int.from_bytes(digest[digest[-1] & 15 :][:4]) & 0x7FFFFFFF
    return f"{number % 1_000_000:06}"


class Authenticator:
    """An app on the user's phone (RFC 6238), which the user enrols."""

    def __init__(self, host, user, enrolment_code=""):
        words = ["totp", "enroll", "--json", *(["--code-stdin"] if enrolment_code else [])]
        self.secret = json.loads(host.ctl(*words, user=user, input=enrolment_code).stdout)["secret"]
        self.step = int(time.time()) // 30
        self.used_code = self.code(self.step)
        self.recovery = host.ctl("totp", "confirm", user=user, input=self.used_code).stdout.split()

    def code(self, step):
        return code(self.secret, step)

    def next_code(self):
        """The code after the present one, which is taken too, as clocks differ."""
        return self.code(int(time.time()) // 30 + 1)
