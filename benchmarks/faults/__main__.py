"""Random, overlapping faults against a whole station. Does every recorded sample end in the archive, once?

The faults come in rounds. After each, the instruments are paused, and the archive is held against what `process`
makes of the recordings, byte for byte. The station is never helped in any other way.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median
from typing import Any

_PATIENCE_S = 120.0
_FLAT_MB = 10.0
_INSIDE = "AERODAQ_FAULTS_INSIDE"


def _until(what: str, condition: Callable[[], Any]) -> Any:
    deadline_s = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline_s:
        with suppress(ConnectionError, KeyError, TypeError):
            if result := condition():
                return result
        time.sleep(0.2)
    sys.exit(f"FAILED: the station never came to {what}")


def _own_memory_mb(pid: int) -> float:
    words = Path(f"/proc/{pid}/status").read_text().split()
    return int(words[words.index("RssAnon:") + 1]) / 1000


def _trial(folder: Path, faults: int, per_round: int, seed: int) -> bool:
    from benchmarks.faults.injection import Injector
    from benchmarks.faults.site import TrialSite
    from benchmarks.faults.verdict import Verdict
    from benchmarks.faults.witness import STREAMS, Witness

    def at_work() -> bool:
        status, pids = site.station.status(), site.pids()
        return all(
            each["state"] == "running" and each["readings"]["pid"] == pids[name]
            for name, each in status["processes"].items()
        ) and all(
            status["instruments"][name]["data_age_s"] < 1 and any(site.data.glob(f"raw/{name}/.open/*.data"))
            for name in STREAMS
        )

    def settled() -> dict[str, Any] | None:
        status = site.station.status()
        for name, next_sample in sent.items():
            counts, worker = status["instruments"][name], status["processes"][f"{name}.worker"]["readings"]
            if counts["samples_sent"] != next_sample or counts["data_age_s"] < 2.5:
                return None
            if worker["catching_up"] or worker["products_waiting"]:
                return None
        return status

    failures: list[str] = []
    memory_mb: defaultdict[str, list[float]] = defaultdict(list)
    with ExitStack() as stack:
        site = TrialSite(folder, stack)
        witness = Witness(site)
        injector, verdict = Injector(site, witness, seed), Verdict(site, witness)
        _until("work", at_work)
        for done in range(0, faults, per_round):
            injector.run(min(per_round, faults - done))
            sent = _until(
                "a pause", lambda: at_work() and {name: site.station.pause(name) for name in STREAMS}
            )
            found = verdict.failures(_until("rest", settled))
            print(f"{injector.counts.total()} faults: {'; '.join(found) or 'the rule holds'}", flush=True)
            for name, pid in site.pids().items():
                memory_mb[name].append(_own_memory_mb(pid))
            if failures := found:
                subprocess.run(["cp", "-a", site.data, folder / "data"], check=True)
                break
            _until("work", lambda: [site.station.resume(name) for name in STREAMS])
    third = max(len(memory_mb["archive"]) // 3, 1)
    growth_mb = {name: median(sizes[-third:]) - median(sizes[:third]) for name, sizes in memory_mb.items()}
    print("Faults:", ", ".join(f"{kind} {count}" for kind, count in sorted(injector.counts.items())))
    print(f"{injector.overlaps} began while another lasted")
    print(
        f"Records: {verdict.compared} equal to those of process; {verdict.uncomparable} of windows that a deletion cut"
    )
    print(f"Samples with no products, all counted: {verdict.unrecorded}")
    print("The console's answers, by status:", dict(site.pages))
    print(
        "Growth in MB, first third to last:", ", ".join(f"{name} {mb:+.1f}" for name, mb in growth_mb.items())
    )
    if faults >= 3 * per_round:
        failures += [f"{name} grew" for name, mb in growth_mb.items() if mb > _FLAT_MB]
    failures += ["the console failed"] * (site.pages[500] > 0 or not site.pages[200])
    failures += ["a process crashed"] * ("crashed" in (folder / "run.log").read_text())
    print(f"FAILED: {'; '.join(failures)}" if failures else "The rule holds.")
    return not failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=300)
    parser.add_argument("--per-round", type=int, default=25)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--out", type=Path, help="keep the logs, and after a failure the data, in this new folder"
    )
    options = parser.parse_args()
    if _INSIDE in os.environ:
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        sys.exit(not _trial(Path(os.environ[_INSIDE]), options.faults, options.per_round, options.seed))
    with tempfile.TemporaryDirectory() as scratch:  # the mounts end with their namespace
        (folder := (options.out or Path(scratch) / "trial").resolve()).mkdir(parents=True)
        own = {_INSIDE: str(folder), "AERODAQ_RUNTIME_DIR": str(folder), "OPENBLAS_NUM_THREADS": "1"}
        command = ["unshare", "-rmn", sys.executable, "-m", "benchmarks.faults", *sys.argv[1:]]
        sys.exit(subprocess.run(command, env=os.environ | own, check=False).returncode)


if __name__ == "__main__":
    main()
