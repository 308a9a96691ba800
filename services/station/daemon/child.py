"""A process that the supervisor starts. It is forked, so that all share one copy of the libraries."""

import ctypes
import gc
import logging
import os
import pkgutil
import signal
import threading
from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import pairwise
from typing import BinaryIO, NamedTuple

import msgspec
from setproctitle import setproctitle

from daq.config.station import StationConfig
from daq.errors import InputError
from services.station.daemon import locks
from services.station.daemon.config_update import ConfigUpdate
from services.station.daemon.context import ProcessContext
from services.station.daemon.logs import forget_logging, start_logging
from services.station.daemon.signals import Latch, stop_on_signals, stop_with_parent

_ROLES = {
    "driver": "services.station.daemon.driver:serve",
    "worker": "services.station.daemon.worker:serve",
    "link": "services.link.process:serve",
    "archive": "services.station.daemon.archive:serve",
    "monitor": "services.station.monitor.process:serve",
    "console": "services.ui.console.process:serve",
}
_ORPHAN_S = 3  # enough for a driver to turn its transmitter off
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_REUSED_BYTES = 16 * 2**20


class Inheritance(NamedTuple):
    update: ConfigUpdate
    updates_descriptor: int
    heartbeat_descriptor: int
    twins: Mapping[str, int]


def preload(processes: Collection[str], config: StationConfig) -> None:
    """What is loaded before the fork is shared, as long as the collector leaves it alone."""
    for process in processes:
        _role_of(process)
    if chains := [
        each.chain
        for name, one in config.instruments.items()
        if f"{name}.worker" in processes
        for each in one.processing
    ]:
        from services.chains.warm_up import load_chains  # which a machine with no worker need not hold

        load_chains(chains)
    gc.collect()
    gc.freeze()


def fork(process: str, inheritance: Inheritance, on_our_death: int) -> int:
    """Returns the child's id. It has a session of its own, so that Ctrl-C reaches only the supervisor."""
    parent, mask = os.getpid(), signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    try:
        if pid := os.fork():
            return pid
        status = 1
        try:
            os.setsid()
            stop_with_parent(parent, on_our_death)
            status = _main(process, inheritance)
            logging.shutdown()
        finally:
            os._exit(status)  # all is on disk, and a library's thread must not hold the exit up
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _role_of(process: str) -> Callable[[ProcessContext], None]:
    return pkgutil.resolve_name(_ROLES[process.rpartition(".")[2]])


def _main(process: str, inheritance: Inheritance) -> int:
    update, updates_descriptor, heartbeat_descriptor, twins = inheritance
    stop, resuming = stop_on_signals(), Latch()

    def stop_to_resume(*_: object) -> None:
        resuming.set()
        stop.set()

    signal.signal(signal.SIGUSR1, stop_to_resume)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
    forget_logging()
    _close_all_but(updates_descriptor, heartbeat_descriptor, *twins.values())
    setproctitle(f"aerodaq {process}")
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)  # or each thread would keep free memory of its own
        if process.endswith((".driver", ".worker")):
            for option in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):  # or each block would get fresh pages
                mallopt(option, _REUSED_BYTES)
    try:
        context = ProcessContext(process, update, heartbeat_descriptor, stop, resuming, twins)
        start_logging(context.config, process)
        threading.excepthook = partial(_thread_crashed, context)
        source = open(updates_descriptor, "rb")  # noqa: PTH123, SIM115
        threading.Thread(target=_follow_updates, args=(context, source), name="updates", daemon=True).start()
        with locks.hold(context.config.state_dir, f"{process}.process", patience_s=2 * _ORPHAN_S):
            context.listen()
            _role_of(process)(context)
    except InputError as error:
        logging.error("%s", error)
        return 2
    except Exception:
        logging.exception("crashed")
        return 1
    return 0


def _close_all_but(*kept: int) -> None:
    """The supervisor's pipes and locks must end when it does."""
    for low, high in pairwise(sorted({2, *kept, max(map(int, os.listdir("/proc/self/fd"))) + 1})):  # noqa: PTH208
        os.closerange(low + 1, high)


def _follow_updates(context: ProcessContext, source: BinaryIO) -> None:
    for line in source:
        if line.endswith(b"\n"):
            context.apply_update(msgspec.json.decode(line, type=ConfigUpdate))
    _give_up(context)  # the supervisor has died


def _thread_crashed(context: ProcessContext, crash: threading.ExceptHookArgs) -> None:
    """Without that thread the process would look alive and do half its job, so a new one must take over."""
    logging.error("a thread crashed", exc_info=crash.exc_value)
    _give_up(context)


def _give_up(context: ProcessContext) -> None:
    context.resuming.set()
    context.stop.set()
    signal.alarm(_ORPHAN_S)
