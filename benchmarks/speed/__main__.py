"""Prints the table. Name rows to measure only those. The exit status is 1 if one misses its floor or disagrees."""

import importlib
import os
import sys

_AS_IN_THE_DAEMON = {
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(16 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(16 * 2**20),
}
_ROWS = ("downconverter", "moments", "radar", "bus")


def _main(names: list[str]) -> int:
    os.environ |= _AS_IN_THE_DAEMON  # for the peers too
    failed = False
    print("| Work | aerodaq | Peer | Ratio | Floor | Aim | Outputs |\n" + "|---" * 7 + "|")
    for name in names or _ROWS:
        row = importlib.import_module(f"benchmarks.speed.{name}").measure()
        agreement = row.agreement if row.agrees else f"DISAGREE: {row.agreement}"
        ratios = (f"{ratio:.3g} ×" for ratio in (row.ratio, row.floor, row.aim))
        print("|", " | ".join([row.work, row.ours, row.peer, *ratios, agreement]), "|", flush=True)
        failed |= row.ratio < row.floor or not row.agrees
    return int(failed)


if __name__ == "__main__":
    sys.exit(_main(sys.argv[1:]))
