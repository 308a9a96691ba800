import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_archive_is_that_of_process_after_one_fault_of_every_kind(tmp_path):
    if subprocess.run(["unshare", "-rmn", "true"], check=False).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs namespaces")
    command = [
        sys.executable,
        "-m",
        "benchmarks.faults",
        "--faults",
        "27",
        "--per-round",
        "27",
        "--out",
        tmp_path / "out",
    ]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    assert done.stdout.endswith("The rule holds.\n"), done.stdout + done.stderr
