"""Sites on real PostgreSQL and MariaDB servers, read by a role that can only read."""

import pytest

from sites import Site
from support import MariaDB, free_port

from .checks import assert_is_site, refused

PASSWORD = "p@ss/w:rd"
READER = {
    "postgresql": "CREATE ROLE {0} LOGIN PASSWORD '{1}'; "
    "GRANT SELECT ON ALL TABLES IN SCHEMA public TO {0}",
    "mariadb": "CREATE USER {0}@'%' IDENTIFIED BY '{1}'; GRANT SELECT ON {0}.* TO {0}@'%'",
}


@pytest.fixture(params=READER)
def engine(request):
    return request.param


@pytest.fixture
def server(request, engine):
    return request.getfixturevalue(engine)


@pytest.mark.parametrize("custom", [False, True], ids=["auth.User", "custom model"])
def test_a_server_gives_djangos_answers(engine, server, daemon, tmp_path, custom):
    name = "import_custom" if custom else "import_plain"
    server.create_database(name)
    if engine == "mariadb":
        # The site has names that differ only in case.
        server.sql(f"ALTER DATABASE {name} COLLATE utf8mb4_bin")
    site = Site(tmp_path, custom=custom, database=server.django_settings(name))
    facts = site.populate(3, {"whole.json": []})
    server.sql(READER[engine].format(name, PASSWORD), name)

    daemon.ctl("import", server.url(name, name, ""), "--password-stdin", input=PASSWORD + "\n")
    assert_is_site(daemon, facts)
    for source in (server.url(name, name, PASSWORD), tmp_path / "whole.json"):
        assert daemon.json("import", source)["unchanged_users"] == len(facts["users"])


def test_a_failure_names_its_cause_and_not_the_password(server, daemon):
    url = server.create_database("import_empty")
    message = refused(daemon, url)
    assert "not a migrated Django site" in message and "--password-stdin" in message

    wrong = server.url("import_empty", password="not-the-secret")
    closed = wrong.replace(f":{server.port}/", f":{free_port()}/")
    for url, cause in [(wrong, "password"), (closed, "refused")]:
        message = refused(daemon, url, status=8).partition("cannot connect")[2]
        assert cause in message and "not-the-secret" not in message


def test_tls_options_that_would_verify_nothing_are_refused(daemon):
    url = f"postgres://localhost:{free_port()}/site?"
    for options, fix in [
        ("sslmode=verify-ca", "needs sslrootcert"),
        ("sslrootcert=system&sslmode=require", "needs sslmode=verify-full"),
        ("sslmode=require&sslrootcert=system", "needs sslmode=verify-full"),
    ]:
        assert fix in refused(daemon, url + options)


class MariaDBWithTLS(MariaDB):
    """Its certificate is its own issuer, and names only `localhost`."""

    def _initialise(self):
        super()._initialise()
        self.jail.run(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            "-subj /CN=localhost -keyout /srv/data/tls.key -out /srv/data/tls.crt",
            user="nobody",
        )

    def _server(self):
        files = {"cert": "tls.crt", "key": "tls.key", "ca": "tls.crt"}
        return [*super()._server(), *(f"--ssl-{k}=/srv/data/{v}" for k, v in files.items())]


def test_mysql_verifies_as_its_own_client_does(daemon, write, monkeypatch):
    with MariaDBWithTLS() as server:
        own = write(server.jail.out("cat /srv/data/tls.crt") + "\n", "own.crt")
        key = write(server.jail.out("openssl ec -in /srv/data/tls.key") + "\n", "key")
        other = "openssl req -x509 -key /srv/data/tls.key -subj /CN=another"
        other = write(server.jail.out(other) + "\n", "other.crt")
        server.sql("CREATE USER ada REQUIRE X509; GRANT SELECT ON *.* TO ada")
        url = server.url("mysql")
        by_name = url.replace(server.host, "localhost")
        by_key = server.url("mysql", "ada", "")
        for source in [
            f"{url}?ssl-mode=VERIFY_CA&ssl-ca={own}",
            f"{url}?sslmode=require&sslrootcert={own}",
            f"{by_name}?ssl-mode=VERIFY_IDENTITY&ssl-ca={own}",
            f"{by_key}?ssl-mode=VERIFY_CA&ssl-ca={own}&ssl-cert={own}&ssl-key={key}",
        ]:
            assert "not a migrated Django site" in refused(daemon, source), source

        # Whom the system trusts must not count beside the issuer that the URL names.
        monkeypatch.setenv("SSL_CERT_FILE", str(own))
        assert "not a migrated" in refused(daemon, f"{by_name}?ssl-mode=VERIFY_IDENTITY")
        for source, cause in [
            (f"{url}?ssl-mode=VERIFY_IDENTITY&ssl-ca={own}", "mismatch"),
            (f"{url}?ssl-mode=VERIFY_CA&ssl-ca={other}", "verify failed"),
            (f"{by_name}?ssl-mode=VERIFY_IDENTITY&ssl-ca={other}", "verify failed"),
            (f"{by_key}?ssl-mode=VERIFY_CA&ssl-ca={own}", "Access denied"),
        ]:
            assert cause in refused(daemon, source, status=8), source
