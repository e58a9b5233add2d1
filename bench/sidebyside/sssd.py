"""SSSD on a slapd of the same host."""

from support import Host

from .population import SUFFIX

PACKAGES = ["libnss-sss", "libpam-sss", "slapd", "sssd-common", "sssd-ldap"]

SLAPD = f"""\
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/nis.schema
moduleload back_mdb
loglevel 0
database mdb
maxsize 8000000000
suffix {SUFFIX}
directory /var/lib/bench-ldap
index objectClass,uid,cn,uidNumber,gidNumber,memberUid eq
"""

# Nothing expires during a run, so a user who is warm stays warm.
SSSD = f"""\
[sssd]
services = nss, pam
domains = bench
[nss]
memcache_timeout = 86400
entry_negative_timeout = 86400
[pam]
pam_id_timeout = 86400
[domain/bench]
id_provider = ldap
ldap_uri = ldap://127.0.0.1
ldap_search_base = {SUFFIX}
ldap_id_use_start_tls = false
auto_private_groups = true
entry_cache_timeout = 86400
"""


def start(host: Host, ldif: str, timeout: float) -> None:
    host.write("/etc/ldap/bench.conf", SLAPD)
    host.write("/etc/sssd/sssd.conf", SSSD, 0o600)
    host.run(
        "systemctl stop slapd && mkdir /var/lib/bench-ldap && "
        f"slapadd -q -f /etc/ldap/bench.conf -l {ldif} && "
        "slapd -f /etc/ldap/bench.conf -h ldap://127.0.0.1 && systemctl start sssd",
        timeout=timeout,
    )
