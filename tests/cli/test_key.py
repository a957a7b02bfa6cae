import pytest
from click.testing import CliRunner

from app.cli import main
from app.config import load
from txauth.keys import PrivateKey


@pytest.fixture
def key(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *args: CliRunner().invoke(main, ["key", *args])


@pytest.mark.parametrize(("name", "alg"), [("job", "ES256"), ("my.job", "EdDSA")])
def test_the_printed_lines_register_the_new_key(key, tmp_path, name, alg):
    output = key("new", name, "--alg", alg).output
    (tmp_path / "txauth.toml").write_text(output[output.index("[clients") :])
    private = PrivateKey.load(f"{name}.private.jwk.json")
    assert load(None, {}).clients[name].key.public_key == private.public
    assert private.alg == alg
    assert private.public.thumbprint in output


def test_a_key_is_never_replaced(key):
    key("new", "job")
    before = PrivateKey.load("job.private.jwk.json").public
    assert key("new", "job").exit_code == 1
    assert PrivateKey.load("job.private.jwk.json").public == before


def test_a_name_that_is_no_id_is_refused(key, tmp_path):
    assert "letters, digits" in key("new", "my job").stderr
    assert not list(tmp_path.iterdir())


def test_each_rotation_brings_a_new_signing_key(key):
    first, second = key("rotate"), key("rotate")
    assert (first.exit_code, second.exit_code) == (0, 0)
    assert first.output != second.output
