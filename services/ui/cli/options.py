"""Argument types that commands share."""

import math
import os
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import click

from daq.errors import InputError

PATH = click.Path(path_type=Path)
FOLDER = click.Path(path_type=Path, file_okay=False)


class Finite(click.FloatRange):
    """A range that NaN cannot slip through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class FileCommand(click.Command):
    """A command that reads users' files."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            place = re.split("[:,] ", str(error))[0]
            if place == "no overlap" or (os.path.isfile(place) and not place.endswith(".toml")):  # noqa: PTH113
                raise InputError(f"{error}\n{SEE_INFO}") from None
            raise


class WatchfulGroup(click.Group):
    """Of a flag that is given twice, click takes the last value and says nothing."""

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        single = (each for each in (command.params if command else ()) if isinstance(each, click.Option))
        for option in single:
            if not (option.multiple or option.count):
                warn_of_repeat(option.opts[0], list(_values_given(option, rest)))
        return name, command, rest


def _values_given(option: click.Option, words: list[str]) -> Iterator[str]:
    for word, following in pairwise([*words, ""]):
        flag, equals, value = word.partition("=")
        if flag in option.opts + option.secondary_opts:
            yield flag if option.is_flag else value if equals else following


def warn_of_repeat(flag: str, values: list[Any]) -> None:
    if len(set(values)) > 1:
        click.echo(f"WARNING: {flag} is given {len(values)} times; the last, {values[-1]}, is used", err=True)


SEE_INFO = "`aerodaq info FILE` shows what is made of a file."
SECONDS = Finite(0, min_open=True)
station_file = click.argument("path", metavar="STATION.toml", type=PATH)
http_port = click.option(
    "--port",
    type=click.IntRange(0, 65_535),
    metavar="P",
    help="The console's HTTP port [default: a free one; in the demo 8600 first].",
)


def value_option(flag: str, name: str, kind: Any, metavar: str, words: str, default: Any = None) -> Any:
    return click.option(
        flag, name, type=kind, metavar=metavar, help=words, default=default, show_default=True
    )


def processing_options(command: Callable[..., None]) -> Callable[..., None]:
    """The arguments of `Choices.from_flags`."""
    options = [
        click.option("--as", "chain", metavar="CHAIN", help="The chain to run, in place of those recorded."),
        click.option("--config", type=PATH, help="A station file, or a file with [processing] or [pulses]."),
        value_option(
            "--average", "average_s", Finite(0, 86_400, min_open=True), "SECONDS", "Averaging window."
        ),
        click.option(
            "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Set a processing key."
        ),
    ]
    command = recording_options(command)
    for option in reversed(options):
        command = option(command)
    return command


def recording_options(command: Callable[..., None]) -> Callable[..., None]:
    """What a recording may not say of itself."""
    options = [
        click.option("--rate", "rate_hz", type=Finite(1e-3, 1e12), metavar="HZ", help="Samples a second."),
        value_option("--frequency", "frequency_hz", Finite(0, 1e12), "HZ", "The radio frequency at 0 Hz."),
        click.option("--start", metavar="TIME", help="When the recording starts, in UTC."),
        value_option("--datatype", "datatype", str, "TYPE", "Of bare samples: cu8, cs16, cf32, or SigMF's."),
        click.option("--iq/--audio", default=None, help="Whether a stereo WAV file holds I and Q."),
        click.option("--channel", type=click.IntRange(0), metavar="N", help="Just this channel, from 0."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def zone_hours(text: str) -> str:
    from daq.formats.sheet.spelling import offset_s

    try:
        offset_s(text)
    except ValueError:
        raise ValueError("give the hours ahead of UTC, such as 2, -6 or +05:30") from None
    return text


def split_names(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> list[str]:
    return [name for names in values for name in names.split(",")]


only_option = click.option(
    "--only",
    multiple=True,
    callback=split_names,
    metavar="NAME",
    help="Run just a process (radar.driver), an instrument or a role (worker).",
)
station_option = value_option("--station", "address", str, "HOST:PORT", "Its control port, if not local.")
key_option = click.option(
    "--key", type=PATH, envvar="AERODAQ_KEY", help="A key file from `aerodaq keys add`."
)


def span_options(command: Callable[..., None]) -> Callable[..., None]:
    command = click.option("--end", metavar="UTC", help="The first time to leave out.")(command)
    return click.option("--start", metavar="UTC", help="The first time to take, such as 2026-05-27T21:00.")(
        command
    )
