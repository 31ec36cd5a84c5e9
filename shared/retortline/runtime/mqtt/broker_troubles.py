"""Why the broker could not be used, in words that say what to mend."""

import socket
import ssl
from typing import Any

BY_ACCESS_LIST = (
    "the broker's access list does not let this service use its topics; "
    "run `retortline access` again and reload the broker"
)


def of_error(error: BaseException | None) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"we refused the broker's certificate ({error.verify_message}); check ca= in --mqtt"
    if isinstance(error, ssl.SSLError):
        return of_log_line(str(error)) or f"TLS failed ({error.reason}); is it a TLS port?"
    if isinstance(error, ConnectionResetError):
        return "the broker closed the connection at once; check mqtt:// against mqtts://"
    if isinstance(error, socket.gaierror):
        return "cannot reach the broker: its name is not known"
    return f"cannot reach the broker ({getattr(error, 'strerror', None) or error})"


def of_log_line(line: str) -> str | None:
    """With TLS 1.3 a client's certificate is refused after the handshake, and only logged."""
    if "ALERT" in line and any(word in line for word in ("CERTIFICATE", "UNKNOWN_CA", "HANDSHAKE")):
        return "the broker refused our certificate, or wants one; check cert= and key= in --mqtt"
    return None


def of_refusal(reason: Any, username: str | None) -> str:
    if str(reason) not in ("Not authorized", "Bad user name or password"):
        return f"refused ({reason}) by the broker"
    who = f"the user {username} or its password" if username else "a client without a password"
    return f"the broker refused {who} ({reason})"


def of_early_end(uses_tls: bool) -> str:
    advice = "it may want a certificate (cert= and key=)" if uses_tls else "it may want mqtts://"
    return f"the broker closed the connection without an answer; {advice}"
