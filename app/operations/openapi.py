"""An OpenAPI document of the protocol endpoints. Its JSON bodies are generated from `schemas`."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from app.services import Services
from app.web.cors import open_route
from app.web.replies import json_reply
from schemas import gnap, oauth, resource_helper, transactional


class Operation(NamedTuple):
    method: str
    path: str
    summary: str
    # The JSON bodies that it takes, and the parameters of its form or query.
    bodies: Sequence[type[BaseModel]] = ()
    parameters: str = ""
    status: int = 200


_CLIENT = "client_id client_secret client_assertion client_assertion_type"
_ACCESS = "scope authorization_details resource"
_AUTHORIZE = (
    f"response_type redirect_uri state nonce code_challenge code_challenge_method {_ACCESS}"
)
_STARTS = (transactional.TransactionRequest, transactional.ContinuationRequest, gnap.GrantMessage)

OPERATIONS = (
    Operation("post", "/transaction", "Start a grant, or continue the draft's", _STARTS),
    Operation("options", "/transaction", "GNAP discovery"),
    Operation("post", "/continue", "Continue a GNAP grant", [gnap.ContinueMessage]),
    Operation("patch", "/continue", "Change a GNAP grant", [gnap.Wants]),
    Operation("delete", "/continue", "Revoke a GNAP grant", status=204),
    Operation("post", "/tokens/{name}", "Rotate a token, or its key", [gnap.RotationMessage]),
    Operation("delete", "/tokens/{name}", "Revoke a token", status=204),
    Operation("post", "/resources", "Register rights", [gnap.RegistrationMessage]),
    Operation("post", "/introspect", "Ask about a token", [gnap.IntrospectionMessage], "token"),
    Operation("get", "/jwks.json", "The keys that sign JWTs"),
    Operation("get", "/subject-info", "A helper asks who is picking", (), "nonce"),
    Operation("post", "/choice", "A helper's choice", [resource_helper.ChoiceRequest], status=204),
    Operation("get", "/scope-info", "How a token's picked resource is reached"),
    Operation("post", "/par", "Push a request", (), f"{_AUTHORIZE} request {_CLIENT}", 201),
    Operation("post", "/device_authorization", "Get a device code", (), f"{_ACCESS} {_CLIENT}"),
    Operation(
        "post",
        "/token",
        "Get an OAuth token",
        (),
        f"grant_type code code_verifier redirect_uri refresh_token device_code {_ACCESS} {_CLIENT}",
    ),
    Operation("post", "/revoke", "Revoke an OAuth token", (), f"token {_CLIENT}"),
    Operation(
        "post", "/register", "Register a client, if enabled", [oauth.ClientMetadata], status=201
    ),
    Operation("get", "/userinfo", "Who approved a token"),
    Operation("get", "/.well-known/oauth-authorization-server", "OAuth metadata"),
    Operation("get", "/.well-known/openid-configuration", "OpenID metadata"),
    Operation("get", "/.well-known/gnap-as-rs", "GNAP discovery for resource servers"),
    Operation("get", "/healthz", "The process answers"),
    Operation("get", "/readyz", "The database takes a write"),
)


def routes(services: Services) -> list[Route]:
    async def describe(_: Request) -> Response:
        return json_reply(_document(services.settings.public_url))

    return [open_route("/openapi.json", describe, "GET")]


@cache
def _document(public_url: str) -> dict[str, Any]:
    references, definitions = models_json_schema(
        [(model, "validation") for operation in OPERATIONS for model in operation.bodies],
        ref_template="#/components/schemas/{model}",
    )
    paths: dict[str, dict[str, Any]] = {}
    for operation in OPERATIONS:
        bodies = [references[model, "validation"] for model in operation.bodies]
        paths.setdefault(operation.path, {})[operation.method] = _described(operation, bodies)
    return {
        "openapi": "3.1.0",
        "info": {"title": "txauth", "version": version("txauth-server")},
        "servers": [{"url": public_url}],
        "paths": paths,
        "components": {"schemas": definitions["$defs"]},
    }


def _described(operation: Operation, bodies: list[dict[str, Any]]) -> dict[str, Any]:
    text, names = {"type": "string"}, operation.parameters.split()
    described: dict[str, Any] = {
        "summary": operation.summary,
        "responses": {
            str(operation.status): {"description": "As its specification has it"},
            "default": {"description": "An error, in its specification's form"},
        },
    }
    content: dict[str, Any] = {"application/json": {"schema": {"anyOf": bodies}}} if bodies else {}
    if names and operation.method == "get":
        described["parameters"] = [{"name": n, "in": "query", "schema": text} for n in names]
    elif names:
        form = {"type": "object", "properties": dict.fromkeys(names, text)}
        content["application/x-www-form-urlencoded"] = {"schema": form}
    if "{" in operation.path:
        name = operation.path.partition("{")[2].partition("}")[0]
        described["parameters"] = [{"name": name, "in": "path", "required": True, "schema": text}]
    if content:
        described["requestBody"] = {"content": content}
    return described
