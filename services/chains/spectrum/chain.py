"""The spectrum chain: a continuous stream in, averaged power spectra out."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daq.block import Block, Header, Settings
from daq.config.block_settings import ReceiverBlockSettings
from daq.config.site import Site
from daq.errors import InputError
from daq.product import LIVE, Product
from daq.time.utc import SECOND_NS
from dsp.core.baseband import Frame
from dsp.core.welch import SegmentBuffer, add_segments
from services.chains.averaging import Averager, AveragingChain, Observation, Window
from services.chains.baseband import Continuity, Tuner, by_channel, is_real, receiver_state
from services.chains.spectrum.products import SpectrumLayout, spectrum_product
from services.chains.spectrum.settings import BandSettings
from services.chains.variables import Labels

_USUAL_POINTS, _FEWEST_POINTS = 2048, 8
_LIVE_S = 0.25
_FRAME_S = 0.1


@dataclass
class _PowerSum:
    """The spectra of a window's segments, added up as far as a time."""

    layout: SpectrumLayout
    total: np.ndarray
    until_ns: int
    segments: int = 0


class SpectrumChain(AveragingChain):
    """Cuts the stream, or a narrow band of it, into segments. Each belongs to the window that holds its middle."""

    def __init__(self, name: str, settings: BandSettings, site: Site) -> None:
        self._settings = settings
        self._labels = Labels(name, "radio or audio receiver", site, settings)
        self._tuner: Tuner | None = None
        if settings.bandwidth_hz is not None:
            radio_hz = [settings.frequency_hz] if settings.frequency_hz else []
            offset_hz = settings.offset_hz or 0.0
            self._tuner = Tuner(
                settings.bandwidth_hz, _FRAME_S, frequencies_hz=radio_hz, offsets_hz=[offset_hz]
            )
        # No segment is longer than a window, so none reaches more than half of one from its middle.
        delay_s = settings.average_s / 2 + (self._tuner.history_s if self._tuner else 0) + _FRAME_S
        self._averager = Averager(settings.average_s, self._finish, delay_s=delay_s)
        self._continuity = Continuity()
        self._run: tuple[SpectrumLayout, SegmentBuffer] | None = None
        self._scrap_samples: int | None = None  # the run's length, until it holds a segment
        self._shown: tuple[Window[_PowerSum], _PowerSum] | None = None  # its sum at the last live spectrum

    def push(self, block: Block) -> list[Product]:
        if not self._tuner:
            return self._take(block) if len(block.samples) else []
        return self._take_frames(self._tuner.push(block)) + self._close_if_idle(block.header.time_ns)

    def advance(self, time_ns: int) -> list[Product]:
        frames = self._tuner.advance(time_ns) if self._tuner else []
        return self._take_frames(frames) + self._close_if_idle(time_ns)

    def flush(self) -> list[Product]:
        products = self._take_frames(self._tuner.flush() if self._tuner else [])
        self._end_run()
        return products + self._averager.restart()

    def describe(self, device: Any) -> dict[str, str]:
        if self._tuner:
            self._tuner.check(device)
        return {"Spectrum": f"every {self._settings.average_s:g} s"}

    def _take_frames(self, frames: list[Frame]) -> list[Product]:
        return [product for frame in frames for product in self._take(_as_block(frame))]

    def _take(self, block: Block) -> list[Product]:
        header, channels, layout = block.header, by_channel(block), self._layout_of(block)
        follows = self._continuity.follows(block) and self._run is not None and self._run[0] == layout
        if not (follows and self._run):
            self._end_run()
            first = header.capture_offset if header.capture_samples else header.first_sample
            self._run = layout, SegmentBuffer(layout.points, first)
        products = self._averager.observe(
            Observation(header.time_ns, block.end_ns, layout, header.flags), follows=follows
        )
        (start, samples, count), hop = self._run[1].push(channels), layout.points // 2
        if self._scrap_samples is not None:
            self._scrap_samples = None if count else self._scrap_samples + len(block.samples)

        def middle_ns(segment: int) -> int:
            return header.advanced(start + (segment + 1) * hop).time_ns

        done = 0
        while done < count:
            window = self._averager.window_at(middle_ns(done))
            end = bisect_left(range(count), window.end_ns, done, key=middle_ns)
            window.items = window.items or [_PowerSum(layout, self._empty(layout), middle_ns(done))]
            (power,) = window.items
            if not (self._shown and self._shown[0] is window):
                self._shown = window, replace(power, total=power.total.copy())
            self._add(power.total, samples[:, done * hop : (end + 1) * hop], header, start + (done + 1) * hop)
            power.segments, power.until_ns, done = power.segments + end - done, middle_ns(end), end
            self._show_news(*self._shown)
        return products + self._averager.advance(min(middle_ns(count), block.end_ns))

    def _end_run(self) -> None:
        if not self._tuner:  # whose frames come late, and do not tell how long the run was
            self.left_out_samples += self._scrap_samples or 0
        self._scrap_samples = 0

    def _empty(self, layout: SpectrumLayout) -> np.ndarray:
        return np.zeros((len(layout.centres_hz), layout.points))

    def _add(self, sums: np.ndarray, samples: np.ndarray, header: Header, first_middle: int) -> None:
        """The first segment has its middle at that sample of the header's block."""
        for total, channel in zip(sums, samples, strict=True):
            add_segments(total, channel)

    def _mean_power(self, sums: np.ndarray, segments: int) -> np.ndarray:
        return sums / segments

    def _product(
        self, window: Window[Any], layout: SpectrumLayout, sums: np.ndarray, segments: int
    ) -> Product:
        return spectrum_product(self._labels, "spectrum", window, layout, sums / segments)

    def _points(self, most: int) -> int:
        given = self._labels.settings.fft_points
        return given or max(min(_USUAL_POINTS, 2 ** (most.bit_length() - 2)), _FEWEST_POINTS)

    def _show_news(self, window: Window[_PowerSum], shown: _PowerSum) -> None:
        """The live spectrum is the mean of the window's segments since the last one."""
        (power,) = window.items
        elapsed_ns = power.until_ns - shown.until_ns
        if self.show and elapsed_ns >= min(_LIVE_S, self._settings.average_s / 4) * SECOND_NS:
            with np.errstate(invalid="ignore"):
                mean = self._mean_power(power.total - shown.total, power.segments - shown.segments)
            period = Window[None](shown.until_ns, power.until_ns, [], window.flags, elapsed_ns, elapsed_ns)
            self.show(spectrum_product(self._labels, LIVE, period, power.layout, mean))
            self._shown = window, replace(power, total=power.total.copy())

    def _close_if_idle(self, time_ns: int) -> list[Product]:
        """While a run goes on, its next segment may still have its middle in the open window."""
        time_ns = self._tuner.settled_ns(time_ns) if self._tuner else time_ns
        return self._averager.advance(time_ns) if self._continuity.is_over(time_ns) else []

    def _finish(self, window: Window[_PowerSum]) -> list[Product]:
        return [self._product(window, each.layout, each.total, each.segments) for each in window.items]

    def _layout_of(self, block: Block) -> SpectrumLayout:
        header, rate_hz, settings = block.header, float(block.header.rate_hz), self._settings
        most = min(math.floor(rate_hz * settings.average_s), header.capture_samples or math.inf)
        if (points := self._points(int(most))) > most:
            raise InputError(
                f"a window or capture holds {most} samples, too few for a spectrum of {points} points; "
                "raise average_s or the capture's length, or lower fft_points or bands"
            )
        centres_hz = ReceiverBlockSettings.read(header.settings).centres_hz
        return SpectrumLayout(receiver_state(header), int(points), rate_hz, is_real(block), centres_hz)


def _as_block(frame: Frame) -> Block:
    band, rows = frame.band, len(frame.samples)
    centres = [radio or offset for radio, offset in zip(band.frequency_hz, band.offset_hz, strict=True)]
    settings: Settings = {"channel_frequencies_hz": ",".join(map(str, centres))}
    header = Header(
        "", "", frame.index, band.rate_hz.as_integer_ratio(), frame.time_ns, settings, flags=frame.flags
    )
    if rows == 1:
        return Block(header, frame.samples[0])
    settings["channels"] = rows
    return Block(header, frame.samples.T)
