"""The first storage format."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _expiring(
        "grants",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("handle", sa.LargeBinary),
        sa.Column("subject", sa.Text),
        *_texts("client_id", "document"),
    )
    for column, unique in (("handle", True), ("subject", False)):
        present = sa.text(f"{column} IS NOT NULL")
        op.create_index(
            f"ix_grants_{column}",
            "grants",
            [column],
            unique=unique,
            sqlite_where=present,
            postgresql_where=present,
        )
    _expiring("tokens", _digest(), *_texts("grant_id", "document"))
    _expiring("handles", _digest(), *_texts("document"))
    _expiring("nonces", _digest(), sqlite_with_rowid=False)
    _expiring(
        "throttles",
        _digest(),
        sa.Column("used", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    _expiring(
        "consents",
        sa.Column("id", sa.Text, primary_key=True),
        *_texts("subject", "client_id", "document"),
    )
    op.create_index("ix_consents_subject", "consents", ["subject", "client_id"])
    _expiring(
        "pushes",
        sa.Column("id", sa.Text, primary_key=True),
        *_texts("grant_id", "sealed_secret"),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("due_at", sa.Double, nullable=False, index=True),
    )
    _expiring("oauth_clients", sa.Column("id", sa.Text, primary_key=True), *_texts("document"))
    op.create_table(
        "people",
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("login", sa.Text, nullable=False, unique=True),
        sa.Column("issuer", sa.Text),
        sa.Column("username", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("email", sa.Text),
        sa.Column("password_hash", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("disabled_at", sa.Double),
        sa.Column("generation", sa.Integer, nullable=False),
    )
    op.create_table(
        "signing_keys",
        sa.Column("generation", sa.Integer, primary_key=True, autoincrement=False),
        *_texts("public_jwk", "sealed_jwk"),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("expires_at", sa.Double),
    )
    op.create_table("facts", sa.Column("name", sa.Text, primary_key=True), *_texts("value"))


def _expiring(name: str, *columns: sa.Column[Any], **options: Any) -> None:
    expires_at = sa.Column("expires_at", sa.Double, nullable=False, index=True)
    op.create_table(name, *columns, expires_at, **options)


def _digest() -> sa.Column[Any]:
    return sa.Column("digest", sa.LargeBinary, primary_key=True)


def _texts(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]
