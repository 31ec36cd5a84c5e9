"""The bridge's own OPC UA certificate, and the servers' that a person has trusted."""

import hashlib
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from retortline.languages.texts import say
from retortline.storage import spared_files
from retortline.storage.damage import Damage

APPLICATION_URI = "urn:retortline:plc-bridge"
VALID_FOR = timedelta(days=3650)
"""A new one must be trusted on every PLC again, so it lasts as long as a PLC does."""
PEM = serialization.Encoding.PEM


def fingerprint(der: bytes) -> str:
    """SHA-1, since that is the thumbprint which a PLC's tools show. Trust compares all bytes."""
    return hashlib.sha1(der).hexdigest().upper()


class Certificates:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.own, self.key = folder / "client.der", folder / "client.key.pem"

    def make_own(self) -> None:
        if self.own.exists() and self.key.exists():
            return
        key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
        name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "Retortline plc-bridge")])
        now, public = datetime.now(UTC), key.public_key()
        builder = x509.CertificateBuilder(
            name,
            name,
            public,
            x509.random_serial_number(),
            now - timedelta(days=2),
            now + VALID_FOR,
        )
        for extension in (
            x509.SubjectAlternativeName([x509.UniformResourceIdentifier(APPLICATION_URI)]),
            x509.BasicConstraints(ca=False, path_length=None),
            x509.KeyUsage(True, True, True, True, False, True, False, False, False),
            x509.ExtendedKeyUsage(
                [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
            ),
            x509.SubjectKeyIdentifier.from_public_key(public),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(public),
        ):
            builder = builder.add_extension(extension, critical=False)
        plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        spared_files.write(self.key, key.private_bytes(PEM, *plain))
        spared_files.write(
            self.own, builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.DER)
        )

    def expired_on(self, device: str | None = None) -> date | None:
        """Our own, or else that device's trusted one."""
        path = self._trusted(device) if device else self.own
        if not path.exists():
            return None
        until = x509.load_der_x509_certificate(path.read_bytes()).not_valid_after_utc
        return until.date() if until < datetime.now(UTC) else None

    def _trusted(self, device: str) -> Path:
        return self.folder / "trusted" / f"{device}.der"

    def trusted(self, device: str) -> bytes | None:
        return self._trusted(device).read_bytes() if self._trusted(device).exists() else None

    def trust(self, device: str, der: bytes) -> None:
        spared_files.write(self._trusted(device), der)

    def mend(self, damage: Damage) -> None:
        own = say("the bridge makes a new certificate, which every PLC must trust again")
        spared_files.mend(
            self.key, lambda pem: serialization.load_pem_private_key(pem, None), damage, own
        )
        spared_files.mend(self.own, x509.load_der_x509_certificate, damage, own)
        theirs = say("trust that device again, with retortline probe --trust")
        for path in spared_files.listed(self.folder / "trusted", "*.der"):
            spared_files.mend(path, x509.load_der_x509_certificate, damage, theirs)
