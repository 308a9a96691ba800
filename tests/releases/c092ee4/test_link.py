"""Today's protocol against the release's own code, which is taken from the project's history."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from drivers.modem import Air
from tests.services.link.test_protocol import KEY, KISS, SOFTWARE, Link, timing_of

FOLDER = "services/link/protocol"
MODULES = "__init__ base blocks endpoint frames keys mailbox remote session statistics"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    package = tmp_path_factory.mktemp("released") / "released_protocol"
    package.mkdir()
    for name in MODULES.split():
        show = ["git", "show", f"c092ee4:{FOLDER}/{name}.py"]
        shown = subprocess.run(show, cwd=Path(__file__).parent, capture_output=True, text=True)
        if shown.returncode:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("needs the project's git history")
        text = shown.stdout.replace("services.link.protocol", package.name)
        (package / f"{name}.py").write_text(text.replace("drivers.link.modem", "drivers.modem"))
    sys.path.append(str(package.parent))
    protocol = importlib.import_module(package.name)
    sys.path.pop()
    protocol.Endpoint.unkeyed = lambda *_: None  # which the channel calls
    return protocol


@pytest.mark.parametrize("old_end", ["remote", "base"])
@pytest.mark.parametrize("modem", ["kiss", "fsk"])
def test_either_end_may_still_run_the_release(released, modem, old_end):
    if modem == "kiss":
        link, air = Link(KISS, down=(300,), ber=0.0005), KISS.air
    else:
        link, air = (
            Link(SOFTWARE, down=(300,), ber=0.0005, timing=timing_of(0.06)),
            Air(4800, 40, 0.51, True, 500, 0.07),
        )
    if old_end == "remote":
        link.channel.remotes[0].endpoint = released.Remote(
            0, KEY, link.far[0], released.Radio(air), link.random_bytes
        )
    else:
        link.channel.base.endpoint = released.Base(
            KEY, {0: link.home[0]}, released.Radio(air), link.random_bytes
        )
    link.finish()
    new = (
        link.channel.base.endpoint.statistics[0]
        if old_end == "remote"
        else link.channel.remotes[0].endpoint.statistics
    )
    assert (new.version, new.batches_refused) == (1, 0)
