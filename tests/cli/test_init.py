from contextlib import chdir

import pytest
from click.testing import CliRunner

from app.cli import main
from app.config import load
from txauth.keys import PrivateKey


def test_init_writes_a_set_up_that_checks_clean(tmp_path):
    folder = tmp_path / "new"
    assert "txauth serve" in CliRunner().invoke(main, ["init", str(folder)]).output
    private = folder / "backup.private.jwk.json"
    client = load(folder / "txauth.toml", {}).clients["backup"]
    assert client.key.public_key == PrivateKey.load(private).public
    assert {file.stat().st_mode & 0o777 for file in (private, folder / "txauth.toml")} == {0o600}
    with chdir(folder):
        checked = CliRunner().invoke(main, ["check"])
    assert checked.exit_code == 0
    assert "Warning" not in checked.output


@pytest.mark.parametrize("name", ["txauth.toml", "backup.jwk.json", "backup.private.jwk.json"])
def test_init_overwrites_nothing(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert CliRunner().invoke(main, ["init", str(tmp_path)]).exit_code == 1
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "mine"}
