"""Values that name a file. Each is read and checked when the configuration is."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from txauth.keys import Certificate, PublicKey
from txauth.text import decode_text


@dataclass(frozen=True)
class RegisteredKey:
    public_key: PublicKey
    certificate: Certificate | None = None


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value):
        raise ValueError("must be the path of a file")
    base: Path = (info.context or {})["base"]
    return base / Path(value).expanduser()


def _read(value: Any, info: ValidationInfo) -> bytes:
    path = _path(value, info)
    try:
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


def _existing(value: Any, info: ValidationInfo) -> Path:
    _read(value, info)
    return _path(value, info)


def _json(text: str, name: Any) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"{name} is not JSON: {error.msg} at line {error.lineno}") from None


def _key(value: Any, info: ValidationInfo) -> RegisteredKey:
    data = _read(value, info)
    is_der = data.startswith(b"\x30\x82")
    text = "" if is_der else decode_text(data).strip()
    if is_der or "BEGIN CERTIFICATE" in text:
        certificate = Certificate.parse(text or data)
        return RegisteredKey(certificate.public_key, certificate)
    if "PRIVATE KEY" in text:
        raise ValueError(f"{value} is a private key: give its public half")
    if "-----BEGIN" in text:
        return RegisteredKey(PublicKey.from_pem(text))
    jwk = _json(text, value)
    if isinstance(jwk, dict) and isinstance(jwk.get("keys"), list):
        if len(jwk["keys"]) != 1:
            raise ValueError(f"{value} must hold exactly one key")
        jwk = jwk["keys"][0]
    return RegisteredKey(PublicKey.from_jwk(jwk))


def _schema(value: Any, info: ValidationInfo) -> dict[str, Any]:
    from jsonschema import SchemaError
    from jsonschema.validators import Draft202012Validator, validator_for

    schema = _json(decode_text(_read(value, info)), value)
    if not isinstance(schema, dict):
        raise ValueError(f"{value} must hold a JSON object")
    try:
        validator_for(schema, default=Draft202012Validator).check_schema(schema)
    except SchemaError as error:
        raise ValueError(f"{value} is no JSON Schema: {error.json_path}: {error.message}") from None
    _check_references(schema, value)
    return schema


def _check_references(schema: dict[str, Any], name: Any) -> None:
    """We fetch no schema, so a $ref that leaves the file would fail at every request."""
    from referencing import Registry, Resource
    from referencing.exceptions import Unresolvable
    from referencing.jsonschema import DRAFT202012

    root = Resource.from_contents(schema, default_specification=DRAFT202012)
    waiting = [(root, Registry[Any]().resolver_with_root(root))]
    while waiting:
        resource, resolver = waiting.pop()
        reference = resource.contents.get("$ref") if isinstance(resource.contents, dict) else None
        try:
            if reference is not None:
                resolver.lookup(reference)
        except Unresolvable:
            raise ValueError(f"{name}: the $ref {reference} is not in that file") from None
        waiting += [(part, resolver.in_subresource(part)) for part in resource.subresources()]


def _template(value: Any, info: ValidationInfo) -> str:
    from jinja2 import Environment, TemplateSyntaxError

    source = decode_text(_read(value, info))
    try:
        Environment(autoescape=True).from_string(source)
    except TemplateSyntaxError as error:
        raise ValueError(f"{value}, line {error.lineno}: {error.message}") from None
    return source


NewFile = Annotated[Path, PlainValidator(_path)]
ExistingFile = Annotated[Path, PlainValidator(_existing)]
KeyFile = Annotated[RegisteredKey, PlainValidator(_key)]
SchemaFile = Annotated[dict[str, Any], PlainValidator(_schema)]
TemplateFile = Annotated[str, PlainValidator(_template)]
