import os
import shlex
import shutil
import subprocess
import sys

import pytest

from services.station.examples import example
from tests.services.commands import AERODAQ, aerodaq

AWKWARD = """a b %n $HOME ${X} "q" 'r' \\ ü;"""


def station(folder, text=None):
    folder.mkdir(exist_ok=True)
    path = folder / "station.toml"
    path.write_text(text or example("station"), encoding="utf-8")
    return path


def with_key(key, value):
    lines = example("station").splitlines()
    at = next(index for index, line in enumerate(lines) if line.startswith(f"{key} ="))
    return "\n".join([*lines[:at], f"{key} = {value}", *lines[at + 1 :]])


def verified(unit):
    """The unit as systemd itself understood it."""
    if not shutil.which("systemd-analyze"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("systemd-analyze is absent; install systemd")
    command = ["systemd-analyze", "verify", unit]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and unit.name not in result.stderr, result.stderr
    environment = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    dump = subprocess.run(command, capture_output=True, text=True, env=environment).stdout
    return [line.strip() for line in dump.splitlines()]


def command_line(dump):
    """The dump is quoted for a shell, and still has the $$ that becomes $ when the command is run."""
    line = dump[dump.index("-> ExecStart:") + 1].removeprefix("Command Line: ")
    return [word.replace("\\$\\$", "$") for word in shlex.split(line)]


def test_systemd_accepts_the_unit_and_reads_awkward_names_as_text(tmp_path):
    path = station(tmp_path / AWKWARD, with_key("name", r'"50% %n\nUser=root \\"'))
    output = aerodaq("systemd", path, "--out", tmp_path / "out", "--user", "sounder")
    dump = verified(tmp_path / "out" / "aerodaq.service")
    assert command_line(dump) == [AERODAQ, "run", str(path)]
    assert {
        "Description: aerodaq station (50% %n User=root \\)",
        f"ReadWritePaths: {path.parent / 'data'} /tmp",
        "User: sounder",
        "Type: notify",
        "Restart: always",
        "KillMode: control-group",
        "SupplementaryGroups: dialout audio plugdev",
        "WatchdogSec: 1min",
        "ProtectClock: no",
        "MemoryDenyWriteExecute: no",
    } <= set(dump)
    steps = [shlex.split(line) for line in output.splitlines() if line.startswith("  sudo")]
    assert ["sudo", "install", "-d", "-o", "sounder", str(path.parent / "data")] in steps


@pytest.mark.parametrize("folder", [AWKWARD, "a b%n"])
def test_an_installation_in_an_awkward_folder(folder, tmp_path, monkeypatch):
    path = station(tmp_path / folder)
    script = shutil.copy(AERODAQ, path.parent)
    monkeypatch.setattr(sys, "executable", str(path.parent / "python"))
    aerodaq("systemd", path, "--out", tmp_path)
    assert command_line(verified(tmp_path / "aerodaq.service"))[-3:] == [script, "run", str(path)]


def test_a_closed_folder_is_warned_of(tmp_path):
    tmp_path.chmod(0o700)
    assert "cannot reach the config" in aerodaq("systemd", station(tmp_path), "--out", tmp_path)


@pytest.mark.parametrize(
    ("data_dir", "user", "cure"),
    [
        ("data", "root", "needs no privileges"),
        ("data", "a b", "--user: write"),
        ("~/data", "sounder", "write the path in full"),
        ("a\\u2028b", "sounder", "rename it"),
    ],
)
def test_what_a_unit_cannot_hold_is_refused(data_dir, user, cure, tmp_path):
    path = station(tmp_path, with_key("data_dir", f'"{data_dir}"'))
    assert cure in aerodaq("systemd", path, "--out", tmp_path / "out", "--user", user, expect=2)
    assert not (tmp_path / "out").exists()
