"""The certificate that the site signs itself, if it is given none. Hosts pin it with --ca."""

import ipaddress
from datetime import datetime, timedelta, timezone
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from . import home

LIFETIME = timedelta(days=3650)
PEM = serialization.Encoding.PEM


def paths() -> tuple[Path, Path]:
    return home.folder() / "certificate.pem", home.folder() / "certificate-key.pem"


def as_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def load() -> x509.Certificate | None:
    path = paths()[0]
    return x509.load_pem_x509_certificate(path.read_bytes()) if path.exists() else None


def is_for(certificate: x509.Certificate, host: str) -> bool:
    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return as_name(host) in names


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex(":").upper()


def make(host: str) -> x509.Certificate:
    """It can sign nothing else, so trusting it trusts no other site."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "djauth-site")])
    now = datetime.now(timezone.utc)  # noqa: UP017 (Python 3.10)
    names = map(as_name, dict.fromkeys([host, "localhost", "127.0.0.1"]))
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + LIFETIME)
        .add_extension(x509.SubjectAlternativeName(list(names)), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    private = key.private_bytes(
        PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    home.write(paths()[1].name, private.decode())
    home.write(paths()[0].name, certificate.public_bytes(PEM).decode())
    return certificate
