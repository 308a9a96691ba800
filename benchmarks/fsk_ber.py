"""The software modem's bit error rate against SNR in 15 kHz: python -m benchmarks.fsk_ber

The modulator here shares nothing with the modem. Each burst has its own frequency, phase, timing and clock.
"""

from typing import NamedTuple

import click
import numpy as np

from dsp.modem.demodulator import Demodulator, Part

RATE_HZ = 40_000.0
_BYTES = 100


class Count(NamedTuple):
    bursts: int
    missed: int
    bits: int  # of the bursts that were found
    errors: int  # a bit that never came counts as one
    false_starts: int


def on_air(content: bytes) -> np.ndarray:
    """A frame's bits, as docs/link.md gives them."""
    register, bits = 0x1FF, [int(bit) for bit in f"{0xAAAAFAF320:040b}"]
    for bit in np.unpackbits(np.frombuffer(content, np.uint8)).tolist():
        bits.append(bit ^ register & 1)
        register = register >> 1 | ((register ^ register >> 5) & 1) << 8
    return np.array(bits)


def modulated(
    bits: np.ndarray, offset_hz: float = 0, ppm: float = 0, late_bits: float = 0, rate_hz: float = RATE_HZ
) -> np.ndarray:
    """Continuous-phase FSK of unit power, at 4800 bit/s and ±3 kHz."""
    bit_rate = 4800 * (1 + ppm * 1e-6)
    age_bits = np.arange(late_bits, len(bits), bit_rate / rate_hz)
    tones_hz, index = offset_hz + np.where(bits, 3000, -3000), age_bits.astype(int)
    turns = (np.cumsum(tones_hz) - tones_hz)[index] + tones_hz[index] * (age_bits - index)
    return np.exp(2j * np.pi * turns / bit_rate)


def noise(rng: np.random.Generator, count: int, snr_db: float, rate_hz: float = RATE_HZ) -> np.ndarray:
    power = 10 ** (-snr_db / 10) * rate_hz / 15_000
    return np.sqrt(power / 2) * rng.standard_normal(2 * count).view(complex)


def frames_of(parts: list[Part]) -> list[bytes]:
    frames: list[bytes] = []
    for part in parts:
        if part.first:
            frames.append(b"")
        frames[-1] += part.content
    return frames


def measure(snr_db: float, bursts: int, seed: int = 0, ppm: float = 200) -> Count:
    rng, demodulator = np.random.default_rng(seed), Demodulator(RATE_HZ, 4800, 6000, 1500)
    missed = errors = false_starts = 0
    for _ in range(bursts):
        sent = rng.bytes(_BYTES)
        burst = modulated(on_air(sent), rng.uniform(-1500, 1500), rng.uniform(-ppm, ppm), rng.random() / 8)
        samples = np.pad(burst * np.exp(2j * np.pi * rng.random()), (int(rng.integers(200, 600)), 2000))
        parts = demodulator.push(samples + noise(rng, len(samples), snr_db)) + demodulator.flush()
        wrong = [_errors(sent, frame) for frame in frames_of(parts)]
        missed, errors = missed + (not wrong), errors + min(wrong, default=0)
        false_starts += len(wrong[1:])
    return Count(bursts, missed, 8 * _BYTES * (bursts - missed), errors, false_starts)


def _errors(sent: bytes, frame: bytes) -> int:
    wrong = sum((one ^ other).bit_count() for one, other in zip(sent, frame, strict=False))
    return wrong + 8 * len(sent[len(frame) :])


@click.command()
@click.option("--bursts", default=500, help="At each SNR.")
@click.option("--ppm", default=200.0, help="The largest clock error.")
@click.option("--noise-s", default=600, help="Seconds of noise alone.")
def main(bursts: int, ppm: float, noise_s: int) -> None:
    click.echo("SNR dB       BER    theory  missed  false starts")
    for snr_db in 2, 4, 6, 7, 8, 10:
        count = measure(snr_db, bursts, snr_db, ppm)
        theory = np.exp(-(10 ** (snr_db / 10)) * 15_000 / 4800 / 2) / 2  # noncoherent, orthogonal tones
        ber = count.errors / max(count.bits, 1)
        click.echo(f"{snr_db:6}  {ber:8.1e}  {theory:8.1e}  {count.missed:6}  {count.false_starts:12}")
    rng, demodulator = np.random.default_rng(0), Demodulator(RATE_HZ, 4800, 6000, 1500)
    starts = sum(part.first for _ in range(noise_s) for part in demodulator.push(noise(rng, int(RATE_HZ), 0)))
    click.echo(f"{starts} starts in {noise_s} s of noise")


if __name__ == "__main__":
    main()
