"""The names that users are promised. Adding one is fine; changing or removing one is a break."""

import re

import click
from jsonschema import Draft202012Validator

import txauth
from app.cli import main

COMMANDS = [
    "check --config",
    "demo --check",
    "grant list --client --config --json --user",
    "grant revoke --client --config --json",
    "init",
    "key new --alg",
    "key rotate --config",
    "request --bound --dialect --json --key --name --timeout",
    "serve --config --host --port --workers",
    "user add --config --email --json --name --password-stdin",
    "user disable --config --json",
    "user list --config --json",
    "user passwd --config --json --password-stdin",
]
ENDPOINTS = [
    "/.well-known/gnap-as-rs",
    "/.well-known/oauth-authorization-server",
    "/.well-known/openid-configuration",
    "/choice",
    "/continue",
    "/device_authorization",
    "/healthz",
    "/introspect",
    "/jwks.json",
    "/par",
    "/readyz",
    "/register",
    "/resources",
    "/revoke",
    "/scope-info",
    "/subject-info",
    "/token",
    "/tokens/{name}",
    "/transaction",
    "/userinfo",
]
PAGES = {"/authorize", "/callback", "/device", "/account", "/interact/{link}"}


def test_the_sdks_names():
    names = "AsyncClient AsyncGrant Certificate Client Grant GrantError Guard"
    names += " PrivateKey PublicKey Token access_of"
    assert sorted(txauth.__all__) == names.split()
    assert [getattr(txauth, name).__name__ for name in names.split()] == names.split()


def test_the_commands_and_their_options():
    def walk(command, path):
        if not isinstance(command, click.Group):
            return [
                " ".join([*path, *sorted(o for p in command.params for o in p.opts if o[0] == "-")])
            ]
        context = click.Context(command)
        names = command.list_commands(context)
        return [line for n in names for line in walk(command.get_command(context, n), [*path, n])]

    assert sorted(walk(main, [])) == COMMANDS


def test_the_openapi_document_names_routes_that_exist(serve):
    server = serve(oauth={"dynamic_registration": True})
    document = server.http.get("/openapi.json").json()
    operations = {(method, path) for path, item in document["paths"].items() for method in item}
    assert sorted(document["paths"]) == ENDPOINTS
    for method, path in operations:
        assert server.http.request(method, path).status_code in (200, 400, 401), (method, path)
    for path in PAGES:
        assert "text/html" in server.http.get(path).headers["content-type"]
    schemas = document["components"]["schemas"]
    assert set(re.findall(r"#/components/schemas/(\w+)", str(document))) == set(schemas)
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)
