"""int16 I/Q from a file, 2.4 MS/s to 48 kS/s, beside GNU Radio's translating FIR in two stages."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed.timing import Row, best_of, cpu_s
from dsp.downconvert import Downconverter

_RATE_HZ, _OFFSET_HZ, _DECIMATION = 2.4e6, 312_500.0, 50
_SAMPLES = 24_000_000
_TONES_HZ = (-17_000, 3_000, 11_000)  # in the band, beside a stronger one outside it
_SPLITS = ((25, 2), (10, 5), (5, 10))


def measure() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        source, ours, theirs = (Path(folder) / name for name in ("input", "ours", "theirs"))
        _write_input(source)
        Downconverter(_RATE_HZ, _OFFSET_HZ, _DECIMATION).process(np.zeros((100, 2), np.int16))
        split = min(_SPLITS, key=lambda each: _gnuradio_s(source, theirs, each))
        ours_s, theirs_s = best_of(
            5, partial(cpu_s, partial(_convert, source, ours)), partial(_gnuradio_s, source, theirs, split)
        )
        apart_db = np.abs(_levels_db(ours) - _levels_db(theirs)).max()
    return Row(
        "Downconverter",
        f"{_SAMPLES / ours_s / 1e6:.0f} MS/s",
        f"GNU Radio {split[0]} × {split[1]}: {_SAMPLES / theirs_s / 1e6:.0f} MS/s",
        theirs_s / ours_s,
        4,
        8,
        f"tones within {apart_db:.3f} dB",
        apart_db < 0.1,
    )


def _write_input(path: Path) -> None:
    time_s = np.arange(240_000) / _RATE_HZ  # whole cycles of every tone, so that it can be repeated
    tones = sum(2000 * np.exp(2j * np.pi * (_OFFSET_HZ + hz) * time_s) for hz in _TONES_HZ)
    tones += 15_000 * np.exp(2j * np.pi * (_OFFSET_HZ + 51_000) * time_s)  # would alias onto 3 kHz
    pairs = np.stack([np.real(tones), np.imag(tones)], axis=1) + np.random.default_rng(0).normal(
        0, 50, (len(time_s), 2)
    )
    np.tile(pairs.round().astype("<i2"), (_SAMPLES // len(pairs), 1)).tofile(path)


def _convert(source: Path, target: Path) -> None:
    converter, block = Downconverter(_RATE_HZ, _OFFSET_HZ, _DECIMATION), np.empty((2**17, 2), "<i2")
    with source.open("rb", buffering=0) as reader, target.open("wb") as writer:
        while size := reader.readinto(block.data):
            writer.write(converter.process(block[: size // 4]).data)


def _gnuradio_s(source: Path, target: Path, split: tuple[int, int]) -> float:
    script = Path(__file__).with_name("gnuradio_peer.py")
    command = ["/usr/bin/python3", "-P", *map(str, (script, source, target, _RATE_HZ, _OFFSET_HZ, *split))]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1])


def _levels_db(path: Path) -> np.ndarray:
    second = np.fromfile(path, np.complex64)[48_000:96_000]
    return 20 * np.log10(np.abs(np.fft.fft(second * np.hanning(len(second)))[list(_TONES_HZ)]))
