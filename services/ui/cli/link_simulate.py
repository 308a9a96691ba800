"""The command that plans a meteor-burst link."""

import json
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from daq.errors import InputError
from services.ui.cli.options import PATH, Finite

_MOST_OPEN_S = 1e6  # of all paths together, which is what takes the time
_MODEM_OPTIONS = ("bit_rate", "lead_bits", "whole_frames", "duty_cycle", "reference")


def _number(flag: str, kind: click.ParamType, default: float | None, words: str) -> Callable[[Any], Any]:
    return click.option(flag, type=kind, default=default, show_default=True, metavar="N", help=words)


@click.command()
@click.argument("path", metavar="[STATION.toml]", type=PATH, required=False)
@_number("--hours", Finite(0.001, 24 * 366), 24, "Simulated time.")
@_number("--ber", Finite(0, 0.5), None, "A constant bit error rate [default: 0.001].")
@click.option("--fading", is_flag=True, help="Let errors follow each trail's decay and fading instead.")
@_number(
    "--end-snr-db",
    Finite(-10, 60),
    15,
    "With --fading: the SNR at a trail's end. 15 dB gives a BER of 0.001.",
)
@_number("--seed", click.IntRange(0), 0, "The same seed gives the same trails.")
@_number("--bit-rate", Finite(300, 1e6), 4800, "In bit/s.")
@_number("--open-percent", Finite(0.001, 99), 1, "How much of the time a path is open.")
@_number("--trail-s", Finite(0.01, 1e4), 0.5, "A trail's mean duration.")
@_number("--path-delay-ms", Finite(0, 100), 3, "One way.")
@_number("--turn-round-ms", Finite(0, 1000), 2, "From the end of a frame heard to the start of one sent.")
@_number("--lead-bits", click.IntRange(8, 2000), 40, "The modem's own bits before each frame.")
@_number(
    "--squelch-bytes", click.IntRange(0, 500), 12, "The most noise that the modem hands over after a signal."
)
@click.option(
    "--whole-frames", is_flag=True, help="The modem passes only whole, correct frames, as with KISS."
)
@_number("--duty-cycle", Finite(0.01, 1), 1, "Each transmitter's limit, in any minute.")
@_number("--remotes", click.IntRange(1, 256), 1, "Each has trails of its own, and a full queue.")
@_number("--message-bytes", click.IntRange(1, 1024), 160, "The size of each message.")
@_number("--alarms-per-hour", Finite(0, 60), 1, "From each remote, ahead of its queue.")
@_number("--morning-to-evening", Finite(1, 100), 1, "The ratio of the trails' rates; about 5 in nature.")
@_number("--summer-to-winter", Finite(1, 100), 1, "The ratio of the trails' rates; about 2 in nature.")
@click.option(
    "--start", type=click.DateTime(), default="2025-01-01", show_default=True, help="In local solar time."
)
@click.option(
    "--reference", is_flag=True, help="Run the stop-and-wait protocol, and give its formula's figure."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def simulate(*, path: Path | None, reference: bool, as_json: bool, **options: Any) -> None:
    """Find what a link would carry, by running its protocol on a virtual clock.

    With a station file it plans for that station's modem. Without, the options describe an ideal one.
    """
    from services.link.planning.plan import run_protocol, run_reference

    if reference and (options["remotes"] > 1 or options["whole_frames"]):
        raise InputError(
            "--reference has one remote and a modem of its own: leave out --remotes and --whole-frames"
        )
    report = (run_reference if reference else run_protocol)(_plan(options, path))
    if as_json:
        click.echo(json.dumps(report, indent=2))
        return
    for name, value in report.items():
        click.echo(f"{name.replace('_', ' '):<26}{_in_words(value)}")


def _is_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def _configured_modem(options: dict[str, Any], path: Path) -> tuple[Any, Any]:
    from daq.config import station
    from services.link.air import build_modem

    if given := next(filter(_is_given, _MODEM_OPTIONS), None):
        raise InputError(
            f"--{given.replace('_', '-')} is for an ideal modem: leave out it or the station file"
        )
    config = station.load(path)
    if not config.link:
        raise InputError(f"{path}: there is no [link] table to plan for; add one, or leave out the file")
    modem, radio = build_modem(config, config.link)
    timing = modem.timing
    if _is_given("path_delay_ms"):
        radio = replace(radio, path_delay_s=options["path_delay_ms"] / 1000)
    if _is_given("turn_round_ms"):
        if (hearing_s := options["turn_round_ms"] / 1000 - timing.speaking_s - radio.air.turn_round_s) < 0:
            least_ms = options["turn_round_ms"] - 1000 * hearing_s
            raise InputError(
                f"--turn-round-ms: this modem's own pause and keying take {least_ms:.0f}; use more"
            )
        timing = replace(timing, hearing_s=hearing_s)
    return radio, timing


def _ideal_modem(options: dict[str, Any]) -> tuple[Any, Any]:
    from drivers.modem import Air
    from services.link.protocol import Radio

    turn_round_s, streams = options["turn_round_ms"] / 1000, not options["whole_frames"]
    air = Air(options["bit_rate"], options["lead_bits"], turn_round_s, streams, max_frame_bytes=4096)
    try:
        return Radio(air, options["path_delay_ms"] / 1000, duty_cycle=options["duty_cycle"]), None
    except ValueError as error:
        raise InputError(str(error)) from None


def _plan(options: dict[str, Any], path: Path | None) -> Any:
    from hardware_sim.radio.trails import TrailSettings
    from services.link.planning.plan import LinkPlan

    if options["fading"] and options["ber"] is not None:
        raise InputError("--ber and --fading each set the errors: give only one")
    open_share = options["open_percent"] / 100
    if 3600 * options["hours"] * open_share * options["remotes"] > _MOST_OPEN_S:
        raise InputError(
            f"that is over {_MOST_OPEN_S:,.0f} s of trails: lower --hours, --remotes or --open-percent"
        )
    radio, timing = _configured_modem(options, path) if path else _ideal_modem(options)
    trails = TrailSettings(
        open_share=open_share,
        mean_duration_s=options["trail_s"],
        **{name: options[name] for name in ("end_snr_db", "morning_to_evening", "summer_to_winter")},
    )
    start: datetime = options["start"].replace(tzinfo=UTC)
    constant_ber = 0.001 if options["ber"] is None else options["ber"]
    shared = ("hours", "seed", "remotes", "message_bytes", "alarms_per_hour", "squelch_bytes")
    return LinkPlan(
        radio,
        trails,
        ber=None if options["fading"] else constant_ber,
        timing=timing,
        # Only the time of year matters, and small times keep their precision.
        start_s=(start - datetime(start.year, 1, 1, tzinfo=UTC)).total_seconds(),
        **{name: options[name] for name in shared},
    )


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {seconds:.0f}" for name, seconds in value.items())
    if isinstance(value, float):
        return f"{value:.2f}" if value >= 1 else f"{value:.3f}"
    return "none" if value is None else str(value)
