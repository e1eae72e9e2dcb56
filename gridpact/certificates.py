"""Keys and certificates in PEM. This loads `cryptography`, so a gateway imports it late."""

from dataclasses import dataclass

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import NameOID

from gridpact.errors import ProtocolError

PrivateKey = ec.EllipticCurvePrivateKey
PublicKey = ec.EllipticCurvePublicKey

# A serial number is the generation, followed by this many random bits.
RANDOM_BITS = 64


@dataclass(frozen=True, slots=True)
class Holder:
    """Whom a certificate names. A home's later certificates have higher generations."""

    home: str
    is_invitation: bool
    generation: int
    valid_from: int
    valid_until: int


def common_name(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def subject(home: str, *, is_invitation: bool) -> x509.Name:
    role = x509.NameAttribute(NameOID.TITLE, "invitation" if is_invitation else "gateway")
    return x509.Name([role, *common_name(home)])


def holder_of(certificate_pem: str) -> Holder:
    """Reads a certificate, and does not verify it."""
    try:
        certificate = x509.load_pem_x509_certificate(certificate_pem.encode())
        role, home = (str(attribute.value) for attribute in certificate.subject)
    except (ValueError, x509.InvalidVersion) as error:
        raise ProtocolError("the certificate is not that of a home") from error
    return Holder(
        home=home,
        is_invitation=role != "gateway",
        generation=certificate.serial_number >> RANDOM_BITS,
        valid_from=int(certificate.not_valid_before_utc.timestamp()),
        valid_until=int(certificate.not_valid_after_utc.timestamp()),
    )


def display_name(name: str) -> x509.SubjectAlternativeName:
    """Not in the subject, of which gateways of the first release expect just two parts."""
    return x509.SubjectAlternativeName(
        [x509.DirectoryName(x509.Name([x509.NameAttribute(NameOID.PSEUDONYM, name)]))]
    )


def display_name_of(certificate_pem: str) -> str | None:
    try:
        extensions = x509.load_pem_x509_certificate(certificate_pem.encode()).extensions
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, x509.DuplicateExtension, ValueError):
        return None
    parts = (part for name in names.get_values_for_type(x509.DirectoryName) for part in name)
    return next((str(part.value) for part in parts if part.oid == NameOID.PSEUDONYM), None)


def new_key() -> PrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def key_pem(key: PrivateKey) -> str:
    encoding, layout = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return key.private_bytes(encoding, layout, serialization.NoEncryption()).decode()


def certificate_pem(certificate: x509.Certificate) -> str:
    return certificate.public_bytes(serialization.Encoding.PEM).decode()


def signing_request(key: PrivateKey) -> str:
    request = x509.CertificateSigningRequestBuilder(x509.Name([])).sign(key, hashes.SHA256())
    return request.public_bytes(serialization.Encoding.PEM).decode()


def requested_key(request_pem: str) -> PublicKey:
    try:
        request = x509.load_pem_x509_csr(request_pem.encode())
        key, is_signed = request.public_key(), request.is_signature_valid
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion) as error:
        raise ProtocolError("the signing request cannot be read") from error
    if not (is_signed and isinstance(key, PublicKey) and isinstance(key.curve, ec.SECP256R1)):
        raise ProtocolError("the signing request must be signed by its own P-256 key")
    return key


def is_issued_for(key: PrivateKey, certificate_pem: str, authority_pem: str) -> bool:
    try:
        certificate = x509.load_pem_x509_certificate(certificate_pem.encode())
        authority = x509.load_pem_x509_certificate(authority_pem.encode())
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature):
        return False
    return certificate.public_key() == key.public_key()
