"""`aerodaq demo`: `sim` and `run` on free ports, with each new profile printed beside the truth."""

import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from string import Template

import click
import numpy as np

from daq.bus.addresses import address_of
from daq.bus.subscriber import Subscriber
from daq.config import station
from daq.errors import InputError
from daq.product import Product
from daq.time.utc import to_datetime
from hardware_sim.atmosphere import Atmosphere
from services.chains.quality import Reason, Remark
from services.station.daemon.locks import hold
from services.station.daemon.signals import spawn, stop_on_signals
from services.station.examples import demo_at, example
from services.station.ports import free_ports, monitor_table
from services.station.simulation import weather_of

_ROWS_ALONE, _ROWS_AMONG_OTHERS = 20, 7  # so that one profile of each instrument fits a screen
_PROFILES = ("wind", "temperature")


def run_demo(
    seconds: float | None,
    out: Path | None,
    port: int | None,
    instruments: Sequence[str],
    site: str | None = None,
) -> int:
    stop, deadline_s = stop_on_signals(), time.monotonic() + (seconds or float("inf"))
    with ExitStack() as stack:
        path = _write_config(
            out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="aerodaq-"))),
            port,
            demo_at(site, instruments) if site else example("demo", instruments),
        )
        config = station.load(path)
        atmosphere = Atmosphere(weather_of(config))
        kept = "" if out else " until the demo ends (--out keeps them)"
        click.echo(f"Products go to {config.data_dir / 'products'}{kept}.")
        simulators = spawn("services.cli", ["sim", str(path)], stdout=subprocess.PIPE)
        stack.callback(_end, simulators)
        assert simulators.stdout
        click.echo(simulators.stdout.readline().decode().strip() + " The first profile takes about 20 s.")
        daemon = spawn("services.cli", ["run", str(path)])
        stack.callback(_end, daemon)
        click.echo(f"The console is at http://{config.monitor.http_address}/")
        workers = [address_of(config, name) for name in config.workers]
        subscriber = stack.enter_context(Subscriber(workers, ["products/"]))
        max_rows = _ROWS_ALONE if len(config.instruments) == 1 else _ROWS_AMONG_OTHERS
        while not stop.is_set and time.monotonic() < deadline_s:
            if daemon.poll() is not None or simulators.poll() is not None:
                return 1
            product = subscriber.receive(0.2)
            if isinstance(product, Product) and _is_shown(product):
                click.echo(_beside_truth(product, atmosphere, max_rows))
    return 0 if daemon.returncode == -signal.SIGTERM else daemon.returncode  # stopped before it had begun


def _write_config(folder: Path, port: int | None, text: str) -> Path:
    path, template = folder / "demo.toml", Template(text)
    if path.exists() and not path.read_bytes().startswith(template.template.partition("\n")[0].encode()):
        raise InputError(f"{path} exists and is not the demo's; choose another --out")
    hold(folder / "state", "monitor").close()  # leave the config of a running demo alone
    names = template.get_identifiers()
    values = dict(zip(names, map(str, free_ports(len(names))), strict=True)) | monitor_table(port)
    path.write_text(template.substitute(values, epoch_s=round(time.time())), encoding="utf-8")
    return path


def _is_shown(product: Product) -> bool:
    """A RASS spends its first, partial window on tuning."""
    is_tuning = product.kind == "temperature" and np.any(product["remarks"] & Remark.PARTIAL_WINDOW)
    return product.kind in _PROFILES and bool(np.any(product["qc"] == 0)) and not is_tuning


def _end(child: "subprocess.Popen[bytes]") -> None:
    child.terminate()
    child.communicate()


def _beside_truth(product: Product, atmosphere: Atmosphere, max_rows: int) -> str:
    height, good = product["height"], product["qc"] == 0
    if product.kind == "wind":
        truth = dict(zip("uvw", atmosphere.wind(height, product.time_ns), strict=True))
        error, units = np.hypot(product["u"] - truth["u"], product["v"] - truth["v"]), "m/s"
    else:
        times_ns = np.linspace(product.start_ns, product.end_ns, 5).astype(np.int64)
        true_k = np.mean([atmosphere.virtual_temperature_k(height, each) for each in times_ns], axis=0)
        truth, error, units = {"virtual_temperature": true_k}, product["virtual_temperature"] - true_k, "K"
    titles = {name: f"  {name.replace('_', ' ')} {units}".rjust(10) for name in truth}
    lines = [
        f"\n{product.instrument} {product.kind}, {to_datetime(product.time_ns):%Y-%m-%d %H:%M:%S} UTC: "
        f"{good.sum()} of {len(good)} heights good, RMS error {np.sqrt(np.mean(error[good] ** 2)):.2f} {units}",
        "height m" + "".join(f"{title}{'true':>7}" for title in titles.values()),
    ]
    for level in range(len(height))[:: -(-len(height) // max_rows)][::-1]:
        cells = "".join(
            (
                f"{product[name][level]:.1f}" if good[level] and np.isfinite(product[name][level]) else "-"
            ).rjust(len(titles[name]))
            + f"{true[level]:7.1f}"
            for name, true in truth.items()
        )
        reasons = ", ".join(
            str(each.name).lower().replace("_", " ") for each in Reason(int(product["qc"][level]))
        )
        lines.append(f"{height[level]:8.0f}{cells}  {reasons}".rstrip())
    return "\n".join(lines)
