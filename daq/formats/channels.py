"""One channel out of a recording of several, and several recordings side by side as one."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec import structs

from daq.block import Block, Header
from daq.errors import InputError
from daq.formats.facts import Fact
from daq.formats.segments import SegmentedRecording, tuning

_TUNING_KEYS = ("channels", "channel_frequencies_hz")


class _View:
    def __init__(self, path: Path, first: SegmentedRecording) -> None:
        self.path, self.stream, self.chain, self.config = path, first.stream, first.chain, first.config
        self.start_ns, self.end_ns, self.total_samples = first.start_ns, first.end_ns, first.total_samples
        self.origins = dict(first.origins)


class OneChannel(_View):
    def __init__(self, path: Path, whole: SegmentedRecording, channel: int) -> None:
        super().__init__(path, whole)
        self._whole, self._channel = whole, channel
        check_channel(path, channel, int(whole.headers()[0].settings.get("channels", 1)))
        if "channel_frequencies_hz" in whole.headers()[0].settings and "frequency" in self.origins:
            frequency_hz = self.headers()[0].settings["frequency_hz"]
            self.origins["frequency"] = Fact(f"{frequency_hz:.12g} Hz", f"its metadata on channel {channel}")

    def headers(self) -> list[Header]:
        return [self._narrowed(header) for header in self._whole.headers()]

    def blocks(
        self, start_ns: int | None = None, end_ns: int | None = None, max_samples: int = 2**20
    ) -> Iterator[Block]:
        for block in self._whole.blocks(start_ns, end_ns, max_samples):
            several = "channels" in block.header.settings
            samples = np.ascontiguousarray(block.samples[:, self._channel]) if several else block.samples
            yield Block(self._narrowed(block.header), samples)

    def _narrowed(self, header: Header) -> Header:
        settings = {key: value for key, value in header.settings.items() if key not in _TUNING_KEYS}
        if listed := header.settings.get("channel_frequencies_hz"):
            try:
                settings["frequency_hz"] = float(str(listed).split(",")[self._channel])
            except (ValueError, IndexError):
                raise InputError(
                    f"{self.path}: channel_frequencies_hz: give a number for each channel"
                ) from None
        return structs.replace(header, settings=settings)


class SideBySide(_View):
    """Recordings of one channel each, that were sampled together."""

    def __init__(self, path: Path, parts: list[SegmentedRecording]) -> None:
        super().__init__(path, parts[0])
        self._parts = parts
        for part in parts:
            if "channels" in part.headers()[0].settings or _timing(part) != _timing(parts[0]):
                raise InputError(
                    f"{path}: its recordings are not single channels that were sampled together; "
                    f"choose one with --channel, from 0 to {len(parts) - 1}"
                )
        if listed := self.headers()[0].settings.get("channel_frequencies_hz"):
            self.origins["frequency"] = Fact(f"{listed} Hz", "its recordings")

    def headers(self) -> list[Header]:
        return [_joined(each) for each in zip(*(part.headers() for part in self._parts), strict=True)]

    def blocks(
        self, start_ns: int | None = None, end_ns: int | None = None, max_samples: int = 2**20
    ) -> Iterator[Block]:
        size = min(max_samples, 2**22 // len(self._parts))
        for blocks in zip(*(part.blocks(start_ns, end_ns, size) for part in self._parts), strict=True):
            samples = np.stack([block.samples for block in blocks], axis=1)
            yield Block(_joined(tuple(block.header for block in blocks)), samples)


def check_channel(path: Path, channel: int, channels: int) -> None:
    if channel >= channels:
        cure = f"use 0 to {channels - 1}" if channels > 1 else "it has only one, so leave out --channel"
        raise InputError(f"{path}: it has no channel {channel}; {cure}")


def _timing(part: SegmentedRecording) -> object:
    sample = next(part.blocks(max_samples=1)).samples
    captures = [
        (each.first_sample, each.time_ns, each.rate_ratio, each.capture_samples) for each in part.headers()
    ]
    return captures, part.total_samples, part.end_ns, sample.dtype, sample.shape


def _joined(headers: tuple[Header, ...]) -> Header:
    tuned = [header.settings.get("frequency_hz") for header in headers]
    settings = {key: value for key, value in headers[0].settings.items() if key != "frequency_hz"}
    settings |= tuning([None if each is None else float(each) for each in tuned])
    flags = int(np.bitwise_or.reduce([header.flags for header in headers]))
    return structs.replace(headers[0], settings=settings, flags=flags)
