"""Database URLs mean what they mean to libpq and to dj-database-url, against a real server."""

import dj_database_url
import psycopg
import pytest

from support import PostgreSQL, free_port

from .checks import refused

# An empty database that was reached.
REACHED = "not a migrated Django site"
NEW = "openssl req -x509 -nodes -days 2"
PASSWORD = "p?w#d:1"
HBA = """
local all all trust
hostssl all by_cert 127.0.0.1/32 cert
hostssl all plain 127.0.0.1/32 reject
host all trusted 127.0.0.1/32 trust
host all all 127.0.0.1/32 scram-sha-256
"""
KEYS = f"""
cd /srv/data && mkdir client && cd client
{NEW} -newkey rsa:2048 -subj /CN=by_cert -CA ../ca.crt -CAkey ../ca.key -keyout rsa.key -out rsa.crt
{NEW} -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=by_cert -CA ../ca.crt \
    -CAkey ../ca.key -keyout ec.key -out ec.crt
{NEW} -key ec.key -subj /CN=another-ca -out other.crt
openssl rsa -in rsa.key -traditional -out rsa.pkcs1
openssl rsa -in rsa.key -traditional -aes128 -passout pass:sesame -out rsa.locked
(openssl ecparam -name prime256v1; openssl ec -in ec.key) >ec.sec1
openssl ec -in ec.key -outform DER -out ec.der
chmod 600 *
"""

# Whether libpq connects, and so must djauth. Each is a URL with {} for what the fixture knows.
AS_LIBPQ = [
    "postgres://ada:{escaped}@{tcp}/site",
    "postgresql://ada:p?w#d:1@{tcp}/site",
    "postgresql://ada:{escaped}@{tcp}",
    "postgresql://ada:wrong@{tcp}/site",
    "postgresql://?host=localhost&port={port}&user=ada&password={escaped}&dbname=site",
    "postgresql://ada:{escaped}@localhost:{closed},localhost:{port}/site",
    "postgresql://ada:{escaped}@/site?port={closed},{port}&host=localhost,localhost",
    "postgresql://ada:{escaped}@/site?port={closed},{port}&host=localhost",
    "postgresql://ada:{escaped}@:{port}/site?hostaddr=127.0.0.1",
    "postgresql://ada@{tcp}/site?passfile={passfile}",
    "postgresql://plain@{tcp}/site?passfile={passfile}&sslmode=prefer",
    "postgresql://plain@{tcp}/site?passfile={passfile}&sslmode=require",
    "postgresql://ada@/site?host={sockets}&port={port}&requirepeer=nobody",
    "postgresql://ada@/site?host={sockets}&port={port}&requirepeer=root",
    "postgresql://trusted@{tcp}/site",
    "postgresql://trusted@{tcp}/site?channel_binding=require",
    *(
        "postgresql://ada:{escaped}@{tcp}/site?" + options
        for options in [
            "sslmode=require&channel_binding=require",
            "sslmode=disable&channel_binding=require",
            "channel_binding=require&require_auth=scram-sha-256",
            "channel_binding=maybe",
            "sslmode=allow&gssencmode=disable&sslsni=0&sslcompression=0&krbsrvname=pg",
            "ssl=true&sslnegotiation=postgres&load_balance_hosts=random&sslcertmode=disable",
            "connect_timeout=0&keepalives=1&keepalives_idle=5&keepalives_interval=5"
            "&keepalives_count=3&tcp_user_timeout=9000",
            "fallback_application_name=x&client_encoding=utf8&options=-c%20jit%3Doff",
            "sslmode=require&ssl_min_protocol_version=TLSv1.2",
            "sslmode=require&ssl_min_protocol_version=TLSv1.3",
            "sslmode=require&sslrootcert={keys}/other.crt",
            "sslmode=verify-ca&sslrootcert={ca}",
            "sslmode=verify-ca&sslrootcert={keys}/other.crt",
            "sslmode=verify-full&sslrootcert={ca}",
            "sslmode=verify-full&sslrootcert={ca}&host=localhost&hostaddr=127.0.0.1",
            "sslmod=verify-full",
            *(
                f"target_session_attrs={target}"
                for target in ("read-write", "read-only", "primary", "standby", "prefer-standby")
            ),
        ]
    ),
    *(
        "postgresql://by_cert@{tcp}/site?sslmode=require&" + options
        for options in [
            "sslcert={keys}/rsa.crt&sslkey={keys}/rsa.pkcs1",
            "sslcert={keys}/rsa.crt&sslkey={keys}/rsa.locked&sslpassword=sesame",
            "sslcert={keys}/rsa.crt&sslkey={keys}/rsa.locked&sslpassword=wrong",
            "sslcert={keys}/ec.crt&sslkey={keys}/ec.sec1",
            "sslcert={keys}/ec.crt&sslkey={keys}/ec.der",
            "sslcert={keys}/ec.crt&sslkey={keys}/ec.key&sslcertmode=disable",
        ]
    ),
]


@pytest.fixture(scope="module")
def server():
    settings = {"ssl_ca_file": "ca.crt", "ssl_max_protocol_version": "TLSv1.2"}
    with PostgreSQL(tls=True, settings=settings) as server:
        server.jail.run(["sh", "-ec", KEYS])
        server.jail.write("/srv/data/pg_hba.conf", HBA)
        server.restart()
        for role in ("ada", "plain", "trusted", "by_cert"):
            server.sql(f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'")
        for name in ("site", "ada"):
            server.create_database(name)
        yield server


@pytest.fixture
def places(server, write):
    passfile = write("other:*:*:*:wrong\n127.0.0.1:*:site:*:p?w#d\\:1\n", "pgpass")
    passfile.chmod(0o600)
    return {
        "tcp": f"127.0.0.1:{server.port}",
        "port": server.port,
        "closed": free_port(),
        "escaped": "p%3Fw%23d%3A1",
        "passfile": passfile,
        "ca": server.ca_file,
        "keys": server.ca_file.with_name("client"),
        "sockets": server.jail.path("/tmp"),
    }


def answer(daemon, url):
    return daemon.ctl("import", url, check=False).stderr


def libpq_connects(url):
    """Through libpq's own reading of the URL, since psycopg.connect rewrites it first."""
    connection = psycopg.pq.PGconn.connect(url.encode())
    connected = connection.status == psycopg.pq.ConnStatus.OK
    connection.finish()
    return connected


def test_djauth_connects_when_libpq_does(daemon, places):
    outcomes = set()
    for template in AS_LIBPQ:
        url = template.format(**places)
        message = answer(daemon, url)
        assert (REACHED in message) == libpq_connects(url), (template, message)
        assert "p?w" not in message and "sesame" not in message
        outcomes.add(REACHED in message)
    assert outcomes == {True, False}


def test_every_option_of_libpq_is_known(daemon, places):
    for option in psycopg.pq.Conninfo.get_defaults():
        name = option.keyword.decode()
        value = {"host": "127.0.0.1", "hostaddr": "127.0.0.1", "port": places["closed"]}.get(
            name, 1
        )
        message = answer(daemon, f"postgres://127.0.0.1:{places['closed']}/site?{name}={value}")
        assert name in message or "cannot connect" in message, message
        assert "is not known" not in message


def test_a_security_option_that_cannot_be_obeyed_is_refused(daemon, places):
    for option in [
        "sslcrl=/etc/crl.pem",
        "sslcrldir=/etc/crl",
        "gssencmode=require",
        "require_auth=scram-sha-256",
        "require_auth=md5&channel_binding=require",
        "sslcertmode=require",
        "requirepeer=postgres",
        "service=site",
    ]:
        message = refused(daemon, f"postgres://trusted@{places['tcp']}/site?{option}")
        assert option.partition("=")[0] in message and REACHED not in message


def test_every_scheme_of_dj_database_url(daemon, places, site):
    for scheme in dj_database_url.ENGINE_SCHEMES:
        backend = dj_database_url.parse(f"{scheme}://host/name")["ENGINE"]
        if backend in dj_database_url.POSTGRES_BACKENDS:
            assert REACHED in answer(daemon, f"{scheme}://trusted@{places['tcp']}/site"), scheme
        elif "mysql" in backend:
            url = f"{scheme}://ada@127.0.0.1:{places['closed']}/site?charset=utf8mb4&reconnect=true"
            assert "cannot connect to mysql://" in answer(daemon, url), scheme
        elif "lite" in backend:
            daemon.ctl("import", "--dry-run", f"{scheme}:///{site.sqlite}?timeout=20")
        else:
            assert "dumpdata" in answer(daemon, f"{scheme}://127.0.0.1/site"), scheme


def test_the_server_gets_the_settings_that_django_would_send(daemon, server, places):
    """The server repeats a setting that it cannot use, so its answer shows what arrived."""
    for query in ("options=-c+work_mem%3Dnonsense", "options=-c%20work_mem%3Dnonsense"):
        url = f"postgres://trusted@{places['tcp']}/site?{query}"
        assert dj_database_url.parse(url)["OPTIONS"] == {"options": "-c work_mem=nonsense"}
        assert '"work_mem": "nonsense"' in answer(daemon, url)
