"""The entry point of each process that the supervisor starts."""

import logging
import pkgutil
import sys
from pathlib import Path

from daq.config import station
from daq.errors import InputError
from services.daemon.life import Life
from services.daemon.signals import stop_on_signals


def _main(process: str, path: str) -> int:
    stop = stop_on_signals()
    logging.basicConfig(format=f"%(asctime)s {process} %(levelname)s %(message)s", level=logging.INFO)
    try:
        life = Life(process, station.parse(sys.stdin.buffer.read().decode(), Path(path)), stop)
        pkgutil.resolve_name(f"services.daemon.{process.rpartition('.')[2]}:serve")(life)
    except InputError as error:
        logging.error("%s", error)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
