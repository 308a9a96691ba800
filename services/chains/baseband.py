"""A chain's own tuner: a continuous stream in, frames of baseband samples with their times out.

Decimation, mixer phase and frames all follow the stream's sample index. So frames are the same, bit for
bit, however blocks are cut and wherever a tuner starts, from `history_s` after that start.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from daq.block import Block, Flag, Header
from daq.config.block_settings import ReceiverBlockSettings
from daq.config.receiver import Receiver
from daq.errors import InputError
from daq.time.utc import SECOND_NS
from dsp.core.baseband import Band, BandMixer, Frame
from services.chains.averaging import RESYNC_NS, Observation

FLAT_SHARE = 0.75  # of the baseband rate, round 0 Hz
_FILTER_OUTPUTS = 48  # no downconverter's memory is longer
_DECIMATIONS = sorted(
    each
    for each in (2**a * 3**b * 5**c for a in range(17) for b in range(11) for c in range(8))
    if each <= 100_000
)


def by_channel(block: Block) -> np.ndarray:
    """A view of shape (channels, n), or (channels, n, 2) for pairs."""
    if "gates" in block.header.settings:
        raise InputError("these are a radar's gated samples; choose a chain for radars")
    return block.samples.swapaxes(0, 1) if "channels" in block.header.settings else block.samples[None]


def is_real(block: Block) -> bool:
    return not (block.are_pairs or np.iscomplexobj(block.samples))


def receiver_state(header: Header) -> tuple[object, ...]:
    """What must stay the same for samples to be averaged together."""
    keys = sorted(key for key in header.settings if key.startswith(("frequency", "channel", "gain")))
    return header.rate_ratio, *((key, header.settings[key]) for key in keys)


class Continuity:
    """Tells an unbroken run of samples from a gap, a retune, a restart or a jump of the clock."""

    def __init__(self) -> None:
        self._expected: Header | None = None

    def follows(self, block: Block) -> bool:
        """Takes the next block, and says whether it continues the last."""
        header, expected = block.header, self._expected
        self._expected = header.advanced(len(block.samples))
        return (
            expected is not None
            and not header.flags & Flag.GAP_BEFORE
            and (header.run_id, header.first_sample) == (expected.run_id, expected.first_sample)
            and abs(header.time_ns - expected.time_ns) <= RESYNC_NS
            and receiver_state(header) == receiver_state(expected)
        )

    def is_over(self, time_ns: int) -> bool:
        """Whether no block that starts at this time or later can continue the run."""
        return self._expected is None or time_ns > self._expected.time_ns + RESYNC_NS


def observation_of(frame: Frame) -> Observation:
    return Observation(frame.time_ns, frame.end_ns, frame.band, frame.flags)


class Tuner:
    """Gives a row for each frequency on each channel that holds it, or on `channel` (from 0) alone.

    `frequencies_hz` are radio frequencies; without them, `offsets_hz` count from each channel's 0 Hz. The
    rate is the lowest that keeps `bandwidth_hz` flat, but at most the stream's and at least 1/100 000 of it.
    Frames last `frame_s`; the first and last of a run are shorter. About 15 baseband samples at each end
    of a run, where the filter is not full, are left out. Samples that are not finite spoil as many.
    """

    def __init__(
        self,
        bandwidth_hz: float,
        frame_s: float,
        *,
        frequencies_hz: Sequence[float] = (),
        offsets_hz: Sequence[float] = (0.0,),
        channel: int | None = None,
    ) -> None:
        self._bandwidth_hz, self._frame_s, self._channel = bandwidth_hz, frame_s, channel
        self._frequencies_hz, self._offsets_hz = frequencies_hz, offsets_hz
        self._continuity = Continuity()
        self._run: _Framer | None = None
        # Bounds both the time to settle and the wait for a sample to come out in a frame.
        self.history_s = 2 * frame_s + _FILTER_OUTPUTS * FLAT_SHARE / bandwidth_hz + RESYNC_NS / SECOND_NS

    @property
    def is_running(self) -> bool:
        return self._run is not None

    def settled_ns(self, time_ns: int) -> int:
        """If no block will start before `time_ns`, no frame will be given that starts before this."""
        return self._run.pending_ns if self._run else time_ns

    def push(self, block: Block) -> list[Frame]:
        if not len(block.samples):
            return []
        frames = []
        if not (self._continuity.follows(block) and self._run):
            run = _Framer(self.band(block), block.header, self._frame_s)
            frames, self._run = self.flush(), run
        return frames + self._run.push(block)

    def advance(self, time_ns: int) -> list[Frame]:
        """Learns that no block will start before this time."""
        return self.flush() if self._continuity.is_over(time_ns) else []

    def flush(self) -> list[Frame]:
        run, self._run = self._run, None
        return run.flush() if run else []

    def band(self, block: Block) -> Band:
        """What such a block is tuned to. InputError if it does not hold what was asked for."""
        try:
            return self._band(block.header, is_real(block))
        except InputError:
            self._continuity = Continuity()  # so that the next block is refused too
            raise

    def check(self, device: object) -> None:
        """InputError if the device is a receiver whose band does not hold what was asked for."""
        if isinstance(device, Receiver):
            self.band_of(device)

    def band_of(self, device: Receiver) -> Band:
        rate = device.true_rate_hz.as_integer_ratio()
        return self._band(Header("", "", 0, rate, 0, device.block_settings()), real=False)

    def _band(self, header: Header, real: bool) -> Band:
        centres, rate_hz = ReceiverBlockSettings.read(header.settings).centres_hz, float(header.rate_hz)
        if self._channel is not None and self._channel >= len(centres):
            raise InputError(f"channel: the stream has {len(centres)}, counted from 0; choose one of them")
        channels = range(len(centres)) if self._channel is None else [self._channel]
        low_hz, high_hz = 0 if real else -rate_hz / 2, rate_hz / 2
        rows = []
        for wanted_hz in self._frequencies_hz or self._offsets_hz:
            zeros = {each: centres[each] if self._frequencies_hz else 0.0 for each in channels}
            if all(map(math.isnan, zeros.values())):
                raise InputError("the stream does not say what it is tuned to; give an offset instead")
            held = [
                (n, wanted_hz - zero) for n, zero in zeros.items() if low_hz <= wanted_hz - zero <= high_hz
            ]
            if not held:
                spans = dict.fromkeys(f"{z + low_hz:.10g} to {z + high_hz:.10g}" for z in zeros.values())
                raise InputError(
                    f"{wanted_hz:.10g} Hz is outside the stream's {', '.join(spans)} Hz; "
                    "choose a frequency inside, or retune the receiver"
                )
            rows += held
        most = max(rate_hz * FLAT_SHARE / self._bandwidth_hz, 1)
        decimation = _DECIMATIONS[bisect_right(_DECIMATIONS, most) - 1]
        radio = tuple(None if math.isnan(centres[n]) else centres[n] + offset for n, offset in rows)
        channel, offsets = zip(*rows, strict=True)
        return Band(header.rate_hz / decimation, decimation, channel, offsets, radio)


class _Framer:
    """Cuts one unbroken run of samples into frames."""

    def __init__(self, band: Band, header: Header, frame_s: float) -> None:
        self._band, self._mixer = band, BandMixer(band, header.first_sample)
        self._length, self._index = max(round(frame_s * band.rate_hz), 1), self._mixer.first_index
        self._parts: list[np.ndarray] = []
        self._count = 0
        self._headers: list[Header] = []  # of the blocks since the next frame's start
        self._follows = False

    @property
    def pending_ns(self) -> int:
        return self._time_ns(self._headers[0], self._index)

    def push(self, block: Block) -> list[Frame]:
        self._parts.append(self._mixer.coarse(by_channel(block)))
        self._count += self._parts[-1].shape[1]
        self._headers.append(block.header)
        frames = []
        while self._count >= (length := self._length - self._index % self._length):
            frames.append(self._cut(length))
        return frames

    def flush(self) -> list[Frame]:
        return [self._cut(self._count)] if self._count else []

    def _cut(self, length: int) -> Frame:
        held = self._parts[0] if len(self._parts) == 1 else np.concatenate(self._parts, axis=1)
        index, decimation = self._index, self._band.decimation
        self._parts, self._count, self._index = [held[:, length:]], self._count - length, index + length
        samples = self._mixer.fine(held[:, :length], index)
        starts = [each.first_sample for each in self._headers]
        first = bisect_right(starts, index * decimation) - 1
        last = bisect_right(starts, self._index * decimation - 1) - 1
        flags = 0
        for header in self._headers[first if self._follows else 0 : last + 1]:
            is_news = not self._follows or header.first_sample >= index * decimation
            flags |= header.flags if is_news else header.advanced(1).flags
        frame = Frame(
            self._band, index, self._time_ns(self._headers[first], index), samples, flags, self._follows
        )
        self._headers, self._follows = self._headers[last:], True
        return frame

    def _time_ns(self, header: Header, index: int) -> int:
        return header.advanced(index * self._band.decimation - header.first_sample).time_ns
