"""Joins the protocol to a modem, in a thread of its own so that the bus never delays an answer."""

import logging
import time
from collections.abc import Mapping
from pathlib import Path
from threading import Event, Thread

from daq.config.link import Link
from daq.config.station import StationConfig
from daq.errors import DeviceError, InputError
from daq.time.base_clock import ClockFix
from drivers.kiss.driver import KissModem
from drivers.modem import Modem
from services.link.protocol import Base, Endpoint, Mailbox, Radio, Remote, Statistics
from services.link.secret import read_key

_log = logging.getLogger(__name__)
_TICK_S = 0.2
_RETRY_S = 1.0
_LONGEST_WAIT_S = 0.1  # a burst that must wait longer would come out of turn


def build_modem(config: StationConfig, link: Link) -> tuple[Modem, Radio]:
    """Opens nothing yet."""
    modem: Modem
    journal_file = config.state_dir / "link.bursts"
    if link.modem == "fsk" and link.fsk:
        from services.link.fsk.modem import FskModem

        modem = FskModem(link.fsk, config, journal_file)
        duty = {"duty_cycle": link.fsk.duty_cycle, "duty_window_s": link.fsk.duty_window_s}
    else:
        assert link.kiss
        modem, duty = KissModem(link.kiss, journal_file), {"duty_cycle": link.kiss.duty_cycle}
    try:
        return modem, Radio(modem.air, link.path_delay_s, **duty)
    except ValueError as error:
        raise InputError(f"{config.path}: link.{link.modem}: {error}") from None


class AirThread(Thread):
    def __init__(self, config: StationConfig, link: Link, mailboxes: Mapping[int, Mailbox]) -> None:
        super().__init__(name="air", daemon=True)
        self._modem, radio = build_modem(config, link)
        key = read_key(Path(link.key_file))
        self._endpoint: Endpoint
        self.statistics: dict[int, Statistics]
        if link.address is None:
            self._endpoint = base = Base(
                key, mailboxes, radio, utc_offset_s=lambda: time.time_ns() / 1e9 - time.monotonic()
            )
            self.statistics = base.statistics
        else:
            self._endpoint = remote = Remote(link.address, key, mailboxes[link.address], radio)
            self.statistics = {link.address: remote.statistics}
        self.state, self.detail, self.failures = "starting", "", 0
        self.moved_s = time.monotonic()
        self._closing = Event()

    @property
    def clock_fix(self) -> ClockFix | None:
        return self._endpoint.base_time.fix if isinstance(self._endpoint, Remote) else None

    def close(self) -> None:
        self._closing.set()
        self.join()

    def run(self) -> None:
        while not self._closing.is_set():
            try:
                self.detail, self.state = self._modem.open(), "running"
                while not self._closing.is_set():
                    self._take_a_turn()
            except DeviceError as error:
                if self.detail != str(error):
                    _log.error("%s", error)
                self.state, self.detail, self.failures = "reconnecting", str(error), self.failures + 1
            finally:
                self._modem.close()
            self.moved_s = time.monotonic()
            self._closing.wait(_RETRY_S)

    def _take_a_turn(self) -> None:
        modem, endpoint = self._modem, self._endpoint
        self.moved_s = time.monotonic()
        for part in modem.receive(min(max(endpoint.deadline_s - self.moved_s, 0), _TICK_S)):
            endpoint.heard(part, time.monotonic())
        if not (burst := endpoint.poll(time.monotonic())):
            return
        try:
            if (wait_s := modem.ready_in_s(burst)) <= _LONGEST_WAIT_S:
                time.sleep(wait_s)
                endpoint.unkeyed(modem.send(burst))
        except ValueError as error:  # to the protocol it is a burst that no trail carried
            _log.warning("a burst was withheld: %s", error)
