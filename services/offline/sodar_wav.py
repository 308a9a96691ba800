"""A WAV file of a sodar's sound, cut into the pings that a driver would have given."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daq.block import Flag, Header
from daq.config.acoustic import AcousticSounder
from daq.errors import InputError
from daq.formats.facts import Hints
from daq.formats.file_names import named_time
from daq.formats.recording import Recording, open_recording
from daq.formats.segments import Segment, SegmentedRecording
from daq.formats.wav import WavFile
from daq.time.utc import SECOND_NS
from services.offline.pulse_train import find_pulses, number_pulses

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SodarSetup:
    """What a WAV file does not say of itself."""

    stream: str
    sounder: AcousticSounder
    first_select: int | None = None  # the first ping's beam; unset, the first that is listed
    start_ns: int | None = None  # of the first sample; unset, the file's name tells
    beam_inputs: tuple[int, ...] = ()  # each beam's own channel, in place of the sounder's microphone_input


class SodarWav(SegmentedRecording):
    chain: str | None = "sodar"

    def __init__(self, path: Path, setup: SodarSetup) -> None:
        self.path, self.stream, self._setup = path, setup.stream, setup
        self._file = file = WavFile(path)
        inputs = setup.beam_inputs or [setup.sounder.microphone_input] * len(setup.sounder.selects)
        self._microphones = [each if file.channels > 1 else 0 for each in inputs]
        self._length = round(setup.sounder.capture_s * file.rate_hz)
        try:
            pings = self._find_pings(_named_start_ns(path) if setup.start_ns is None else setup.start_ns)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
        super().__init__(path, pings, {})

    def _read(self, segment: Segment, first: int, count: int) -> np.ndarray:
        beam = self._first_beam() + segment.header.first_sample // self._length
        return self._file.read(segment.position + first, count)[
            :, self._microphones[beam % len(self._microphones)]
        ]

    def _first_beam(self) -> int:
        selects = self._setup.sounder.selects
        first = selects[0] if self._setup.first_select is None else self._setup.first_select
        if first not in selects:
            raise ValueError(f"wav_first_select: no beam has it; use one of {', '.join(map(str, selects))}")
        return selects.index(first)

    def _find_pings(self, start_ns: int) -> list[Segment]:
        sounder, rate_hz, selects = self._setup.sounder, self._file.rate_hz, self._setup.sounder.selects
        pings: list[Segment] = []
        first_beam, expected = self._first_beam(), 0
        for frame, number in number_pulses(self._pulse_frames(), sounder.ping_interval_s, rate_hz):
            select = selects[(first_beam + number) % len(selects)]
            header = Header(
                stream=self.stream,
                run_id=self.path.name,
                first_sample=number * self._length,
                rate_ratio=(rate_hz, 1),
                time_ns=start_ns + frame * SECOND_NS // rate_hz,
                settings=sounder.block_settings(select, sounder.frequency_hz),
                flags=int(Flag.GAP_BEFORE) * (number != expected),
                capture_samples=self._length,
            )
            expected = number + 1
            if frame + self._length <= self._file.frames:
                pings.append(Segment(header, frame, self._length))
        if not pings:
            raise ValueError("it holds not one whole ping; check capture_s, or record for longer")
        return pings

    def _pulse_frames(self) -> np.ndarray:
        sounder, file = self._setup.sounder, self._file
        if max(self._microphones) >= file.channels:
            key = "each of beam_inputs" if self._setup.beam_inputs else "microphone_input"
            raise ValueError(f"it has channels 0 to {file.channels - 1}; make {key} one of them")
        if sounder.frequency_hz > 0.46 * file.rate_hz:
            raise ValueError(f"its rate of {file.rate_hz} Hz cannot hold the tone; correct frequency_hz")
        # A beam's own microphone may hear only its own pulses.
        shared = self._microphones[:1] if len(set(self._microphones)) == 1 else []
        for channel in dict.fromkeys([sounder.reference_input, *shared]):
            if channel < file.channels and len(frames := find_pulses(file, channel, sounder)):
                if frames[0] > 1.1 * sounder.ping_interval_s * file.rate_hz:
                    _log.warning(
                        "%s: the beams are counted from the first pulse, %.1f s in",
                        self.path,
                        frames[0] / file.rate_hz,
                    )
                return frames
        raise ValueError(
            f"it holds no pulses of {sounder.pulse_s:g} s at {sounder.frequency_hz:g} Hz; "
            "check pulse_s, frequency_hz and reference_input in the config"
        )


def open_with(path: Path, setup: Hints | SodarSetup) -> Recording:
    """Any recording, or the WAV file of a sodar."""
    return SodarWav(path, setup) if isinstance(setup, SodarSetup) else open_recording(path, setup)


def _named_start_ns(path: Path) -> int:
    cure = "name it like sodar_20260527T210000Z.wav, or add --start 2026-05-27T21:00:00Z"
    if not (named := named_time(path)):
        raise ValueError(f"its name does not tell when it starts; {cure}")
    if named.doubt:
        _log.warning("%s: the time in its name is taken as UTC; if it is not, add --start", path)
    return named.time_ns
