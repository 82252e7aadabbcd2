"""Bearer tokens and their quotas, from a file that may change while the server runs."""

import hashlib
import hmac
import logging
import re
from pathlib import Path

from vpdr.errors import InputError
from vpdr.service.server.http.clients import Client
from vpdr.service.token_files import listed_seats

_log = logging.getLogger(__name__)
_TOKEN = re.compile(r"[!-~]{1,1024}")


def _fingerprint(token: str) -> bytes:
    """Of one length for all tokens, so that comparing them does not show a token's length."""
    return hashlib.sha256(token.encode()).digest()


def _quota(text: str | None, default: int | None, place: str) -> int | None:
    if text is None:
        return default
    if text == "unlimited":
        return None
    if not re.fullmatch("[0-9]{1,15}", text):
        raise InputError(f"{place}: a seat's quota is written quota=500 or quota=unlimited")
    return int(text)


def _read(path: Path, default_quota: int | None) -> list[Client]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    seats: dict[bytes, Client] = {}
    for number, token, quota in listed_seats(data):
        place = f"{path}, line {number}"
        if not _TOKEN.fullmatch(token):
            raise InputError(
                f"{place}: a token is up to 1,024 ASCII characters without spaces, "
                "and only quota=N and a # comment may follow it"
            )
        seat = Client(_fingerprint(token), _quota(quota, default_quota, place))
        if seats.setdefault(seat.identity, seat) != seat:
            raise InputError(f"{place}: an earlier line gives this token another quota")
    return list(seats.values())


class Tokens:
    """`quota` is for the seats whose lines give none."""

    def __init__(self, path: Path, quota: int | None = None) -> None:
        self.path = path
        self._quota = quota
        self._seats = _read(path, quota)
        self._complaint = ""
        if not self._seats:
            raise InputError(f"{path} holds no token")

    @property
    def has_quotas(self) -> bool:
        return self._quota is not None or any(seat.quota is not None for seat in self._seats)

    @property
    def unlimited_seats(self) -> int:
        return sum(seat.quota is None for seat in self._seats)

    def refresh(self) -> None:
        try:
            self._seats = _read(self.path, self._quota)
            self._complaint = ""
        except InputError as error:
            if str(error) != self._complaint:
                _log.error("%s; the tokens stay as they were", error)
            self._complaint = str(error)

    def admits(self, authorization: str) -> Client | None:
        """The seat that this Authorization header belongs to, if any."""
        scheme, _, token = authorization.partition(" ")
        offered = _fingerprint(token.strip())
        matches = [seat for seat in self._seats if hmac.compare_digest(offered, seat.identity)]
        return matches[0] if matches and scheme.lower() == "bearer" else None
