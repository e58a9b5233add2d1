"""`email_user`, against mail servers on loopback and a stand-in for sendmail."""

import email
import email.policy
import json
import socket
import ssl
from contextlib import ExitStack

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from django.utils.encoding import punycode

from support import TIMEOUT, free_port, run

from .calls import add_user, fails

TEXT = "Grüße\n.\n..and a lone dot\nFrom here on\n"


class Postbox:
    def __init__(self):
        self.envelopes = []

    async def handle_DATA(self, _server, _session, envelope):
        if "nobody@example.org" in envelope.rcpt_tos:
            return "550 no such mailbox"
        self.envelopes.append(envelope)
        return "250 OK"


@pytest.fixture
def make_server():
    with ExitStack() as stack:

        def start(**options):
            postbox, port = Postbox(), free_port()
            options |= {"server_hostname": "test", "ready_timeout": TIMEOUT}
            controller = Controller(postbox, "127.0.0.1", port, **options)
            controller.start()
            stack.callback(controller.stop)
            return postbox.envelopes, {"host": "127.0.0.1", "port": port}

        yield start


@pytest.fixture
def mailer(make_daemon):
    def start(**settings):
        lines = (
            f"mail.{key} = {json.dumps(value, default=str)}\n" for key, value in settings.items()
        )
        daemon = make_daemon("".join(lines))
        add_user(daemon, "ada", email="Ada@EXAMPLE.org")
        return daemon

    return start


def send(daemon, **parameters):
    defaults = {"username": "ada", "subject": "Grüße", "message": TEXT}
    daemon.call("Admin.EmailUser", **defaults | parameters)


def parse(content):
    return email.message_from_bytes(content.replace(b"\r\n", b"\n"), policy=email.policy.default)


def text_of(part):
    return part.get_content().replace("\r\n", "\n").rstrip("\n") + "\n"


@pytest.mark.parametrize(
    ("settings", "parameters", "sender"),
    [
        ({}, {}, "webmaster@localhost"),
        ({"default_from": "Hosts <hosts@example.org>"}, {}, "hosts@example.org"),
        (
            {"default_from": "hosts@example.org"},
            {"from_email": "kim@example.org"},
            "kim@example.org",
        ),
    ],
)
def test_the_sender_is_the_one_given_or_the_default(
    make_server, mailer, settings, parameters, sender
):
    envelopes, address = make_server()
    send(mailer(**address, **settings), **parameters)
    [envelope] = envelopes
    assert (envelope.mail_from, envelope.rcpt_tos) == (sender, ["Ada@example.org"])
    message = parse(envelope.content)
    assert sender in message["From"] and message["Date"] and message["Message-ID"]
    assert (message["To"], message["Subject"], text_of(message)) == (
        "Ada@example.org",
        "Grüße",
        TEXT,
    )


def test_a_domain_is_sent_as_djangos_punycode(make_server, mailer):
    envelopes, address = make_server(enable_SMTPUTF8=False)
    daemon = mailer(**address)
    for domain in ("bücher.example", "Straße.example", "例え。テスト"):
        daemon.call("Admin.UpdateUser", username="ada", email=f"ada@{domain}")
        send(daemon, from_email=f"Zoë <zoe@{domain}>")
        envelope, encoded = envelopes.pop(), punycode(domain)
        assert (envelope.mail_from, envelope.rcpt_tos) == (f"zoe@{encoded}", [f"ada@{encoded}"])
        assert envelope.content.isascii()


def test_djauthctl_sends_text_and_html(make_server, mailer, tmp_path):
    envelopes, address = make_server()
    (tmp_path / "html").write_text("<p>Hello</p>\n")
    words = ["user", "email", "ada", "--subject", "Hi", "--html", tmp_path / "html"]
    mailer(**address).ctl(*words, input=TEXT)
    parts = [
        (part.get_content_type(), text_of(part))
        for part in parse(envelopes[0].content).iter_parts()
    ]
    assert parts == [("text/plain", TEXT), ("text/html", "<p>Hello</p>\n")]


def test_bad_mail_is_refused_with_its_cause(make_server, mailer):
    envelopes, address = make_server()
    daemon = mailer(**address)
    addresses = {
        "none": "",
        "two": "a@example.org\nBcc: b@example.org",
        "gone": "nobody@example.org",
    }
    for name, address in addresses.items():
        add_user(daemon, name, email=address)
    for parameters, kind, cause in [
        ({"subject": "Hi\nBcc: b@example.org"}, "Invalid", "line break"),
        ({"from_email": "a@example.org\r\nX: y"}, "Invalid", "line break"),
        ({"username": "two"}, "Invalid", "line break"),
        ({"username": "none"}, "Invalid", "empty"),
        ({"username": "missing"}, "NotFound", "missing"),
        ({"username": "gone"}, "Unavailable", "no such mailbox"),
    ]:
        with fails(kind, cause):
            send(daemon, **parameters)
    assert not envelopes


def test_a_silent_server_holds_up_only_the_mail(mailer):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(TIMEOUT)
        daemon = mailer(host="127.0.0.1", port=server.getsockname()[1], timeout_seconds=1)
        with daemon.connect() as waiting:
            waiting.send(
                "io.djauth.Admin.EmailUser", {"username": "ada", "subject": "", "message": ""}
            )
            with server.accept()[0]:
                add_user(daemon, "bob")
                with fails("Unavailable", "127.0.0.1"):
                    waiting.receive()


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    path = tmp_path_factory.mktemp("mail") / "certificate.pem"
    key = path.with_name("key.pem")
    options = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test"
    run(
        [
            "openssl",
            *options.split(),
            "-addext",
            "subjectAltName=IP:127.0.0.1",
            "-keyout",
            key,
            "-out",
            path,
        ]
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path, key)
    return path, context


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize(
    ("tls", "option"), [("starttls", "tls_context"), ("implicit", "ssl_context")]
)
def test_tls_with_a_password(make_server, mailer, certificate, tmp_path, tls, option):
    (ca_file, context), logins = certificate, []

    def authenticator(_server, _session, _envelope, _mechanism, credentials):
        logins.append(tuple(credentials))
        return AuthResult(success=True)

    envelopes, address = make_server(
        **{option: context}, authenticator=authenticator, auth_require_tls=False
    )
    (tmp_path / "password").write_text("mail secret\r\n", encoding="utf-16")
    settings = {"tls": tls, "username": "hosts", "password_file": tmp_path / "password", **address}

    with fails("Unavailable", "certificate"):
        send(mailer(**settings))
    assert not logins and not envelopes
    send(mailer(ca_file=ca_file, **settings))
    assert logins == [(b"hosts", b"mail secret")] and len(envelopes) == 1


def test_starttls_never_falls_back_to_the_clear(make_server, mailer):
    envelopes, address = make_server()
    with fails("Unavailable", "STARTTLS"):
        send(mailer(tls="starttls", **address))
    assert not envelopes


def sendmail(directory, script):
    program = directory / "sendmail"
    program.write_text(f"#!/bin/sh\ncd {directory}\n{script}\n")
    program.chmod(0o755)
    return program


def test_sendmail_gets_the_message_and_no_option_from_an_address(mailer, tmp_path):
    daemon = mailer(sendmail=sendmail(tmp_path, 'echo "$@" >arguments; cat >message'))
    daemon.call("Admin.UpdateUser", username="ada", email="-Xada@example.org")
    send(daemon)
    assert (
        tmp_path / "arguments"
    ).read_text() == "-i -f webmaster@localhost -- -Xada@example.org\n"
    assert text_of(parse((tmp_path / "message").read_bytes())) == TEXT


@pytest.mark.parametrize(
    ("script", "seconds", "cause"),
    [
        ("echo queue is full >&2; exit 75", 100, "queue is full"),
        ("exec sleep 100", 1, "did not finish"),
    ],
)
def test_a_sendmail_that_fails_or_hangs_is_reported(mailer, tmp_path, script, seconds, cause):
    with fails("Unavailable", cause):
        send(mailer(sendmail=sendmail(tmp_path, script), timeout_seconds=seconds))
