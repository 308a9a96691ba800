"""The guide's commands, as they are written there."""

import os
import re
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.services.commands import AERODAQ
from tests.support import free_port, wait_for
from tests.system.stations import running

GUIDE = "".join(path.read_text() for path in (Path(__file__).parents[2] / "docs" / "guide").glob("*.md"))
STEPS = dict(re.findall(r'^```\w+ title="(\w+)"\n(.*?)^```', GUIDE, re.DOTALL | re.MULTILINE))


def shell(text, check=True):
    path = {"PATH": f"{Path(AERODAQ).parent}:{os.environ['PATH']}"}
    return subprocess.run(["sh", "-ec", text], env=os.environ | path, check=check).returncode == 0


@pytest.mark.slow
@pytest.mark.timeout(400)  # the demo alone takes 90 s
def test_from_the_demo_to_a_comparison(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shell(STEPS["demo"].strip() + " --port 0")
    for name in ("look", "paper", "info", "process", "compare"):
        shell(STEPS[name])
    assert {"wind.png", "temperature.png", "w.svg", "moments.png", "compare.png"} <= {
        each.name for each in Path().iterdir()
    }
    replayed = subprocess.check_output(
        [AERODAQ, "replay", "demo", "--speed", "max", "--out", "again"], text=True
    )
    assert "sdr: not replayed" in replayed


@pytest.mark.slow
def test_from_a_config_to_a_running_station(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shell(STEPS["init"])
    monkeypatch.chdir("station")
    config, control = Path("station.toml"), f"127.0.0.1:{free_port()}"
    ports = f'[monitor]\ncontrol_address = "{control}"\nhttp_address = "127.0.0.1:{free_port()}"'
    text = config.read_text().replace("::5000::", f"::{free_port()}::").replace("[monitor]", ports)
    config.write_text(text.replace("average_s = 360", "average_s = 80").replace("= 32768", "= 4096"))
    shell(STEPS["check"])
    simulate, self_test = STEPS["simulate"].splitlines()
    with ExitStack() as stack:
        stack.enter_context(running(*shlex.split(simulate)[1:-1]))
        wait_for(lambda: shell(f"{self_test} --strict", check=False))
        stack.enter_context(running(*shlex.split(STEPS["run"])[1:]))
        wait_for(lambda: shell(f"aerodaq spectrum radar --station {control}", check=False))
        for line in STEPS["control"].splitlines():
            wait_for(lambda line=line: shell(f"{line} --station {control}", check=False), line)
    shell(STEPS["unit"] + STEPS["why"])
    assert {"unit", "spectra.png", "peaks.png"} <= {each.name for each in Path().iterdir()}
