"""Access tokens. They are 256 random bits, so a fast hash is enough to keep them from a reader of the database."""

import hashlib
import secrets

from sqlalchemy import select
from sqlalchemy.orm import Session

from tremora.errors import InputError
from tremora.settings import unknown
from tremora_backend.store.tables import Token


def create(session: Session, name: str, role: str) -> str:
    if not (0 < len(name.strip()) <= 200 and name.isprintable()):
        raise InputError("give the token a name of up to 200 characters")
    if session.get(Token, name):
        raise InputError(f"there is a token '{name}' already; revoke it, or choose another name")
    secret = f"tremora_{secrets.token_urlsafe(32)}"
    session.add(Token(name=name, sha256=_hashed(secret), role=role))
    return secret


def find(session: Session, secret: str) -> Token | None:
    return session.scalar(select(Token).filter_by(sha256=_hashed(secret)))


def listed(session: Session) -> list[Token]:
    return list(session.scalars(select(Token).order_by(Token.name)))


def revoke(session: Session, name: str) -> None:
    if (token := session.get(Token, name)) is None:
        raise InputError(unknown("token", name, [each.name for each in listed(session)]))
    session.delete(token)


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
