"""Draws the manual's pictures with the product. The console's need Chromium."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import aerodaq
from benchmarks.radar_scenes import blocks_and_truth
from daq.config.site import Site
from daq.formats.netcdf import ProductStore
from daq.product import Product
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings
from services.ui.plots.page import blank_page

PICTURES = Path(__file__).parents[1] / "pictures"
_BOXES = {
    "Computer\naerodaq": (0.6, 2),
    "Red Pitaya": (3.2, 2),
    "Modulator and\ntransmitter": (6.2, 3.5),
    "Receiver": (6.2, 0.5),
    "T/R and\nbeam switch": (8.6, 2),
    "Antenna": (10.8, 2),
}
_WIRES = ((0, 1, "Ethernet"), (1, 2, "OUT1: pulses"), (3, 1, "IN1: I\nIN2: Q"), (1, 4, "beam_pins, 3.3 V"))
_CABLES = ((2, 4, ""), (4, 3, ""), (4, 5, ""))


def _save(figure: Figure, name: str) -> None:
    figure.savefig(PICTURES / f"{name}.png", dpi=100)


def _wiring() -> None:
    with blank_page(2.4) as figure:
        axes, frame = figure.subplots(), {"boxstyle": "round,pad=0.6", "facecolor": "#d3ecfa"}
        boxes = [axes.text(*at, words, ha="center", va="center", bbox=frame) for words, at in _BOXES.items()]
        for start, end, words in _WIRES + _CABLES:
            ends = [boxes[each].get_position() for each in (start, end)]
            patches = {"patchA": boxes[start].get_bbox_patch(), "patchB": boxes[end].get_bbox_patch()}
            axes.annotate("", ends[1], ends[0], arrowprops={"arrowstyle": "->", **patches})
            x, y = np.mean(ends, axis=0)
            side = (
                {"ha": "center", "va": "bottom"}
                if y == 2
                else {"ha": "right", "va": "bottom" if y > 2 else "top"}
            )
            axes.text(x, y + (0.05 if y >= 2 else -0.15), words, **side)
        axes.set(xlim=(-0.2, 11.6), ylim=(0, 4))
        axes.set_axis_off()
        _save(figure, "wiring")


def _cleaning(dwells: list[Product]) -> None:
    tilted = [each for each in dwells if each["zenith"] > 0]
    dwell = max(tilted, key=lambda each: np.mean(each["raw_spectrum"] - each["spectrum"]))
    with blank_page(3.4) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, name, title in zip(panels, ("raw_spectrum", "spectrum"), ("Before", "After"), strict=True):
            level_db = dwell[name] - 10 * np.log10(np.median(dwell["noise"]))
            mesh = axes.pcolormesh(dwell["velocity"], dwell["range"] / 1000, level_db, vmin=-3, vmax=40)
            axes.set(title=title, xlabel="Radial velocity (m/s)")
        panels[0].set_ylabel("Range (km)")
        figure.colorbar(mesh, ax=panels, label="Power above the noise (dB)")
        _save(figure, "cleaning")


def _products(folder: str) -> None:
    chain, shown = RadarChain("radar", RadarSettings(average_s=180), Site()), list[Product]()
    chain.show = shown.append
    made = [each for block in blocks_and_truth("st5", 1, True, 1800)[0] for each in chain.push(block)]
    ProductStore(folder).add_all(made + chain.flush())
    for kind in ("wind", "moments", "spectra"):
        _save(aerodaq.plot(aerodaq.open_products(folder, "radar", kind)), kind)
    _cleaning(shown)


def _console() -> None:
    command = [str(Path(sys.executable).with_name("aerodaq")), "demo", "--port", "0"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo,
        sync_playwright() as playwright,
    ):
        try:
            assert demo.stdout
            url = next(line for line in demo.stdout if "http://" in line).split()[-1]
            for _ in range(4):
                next(line for line in demo.stdout if line.startswith("rass"))
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.set_viewport_size({"width": 1400, "height": 800})
            page.goto(url)
            page.wait_for_selector(".hours .hm")
            page.wait_for_timeout(1000)
            page.screenshot(path=PICTURES / "overview.png")
            page.set_viewport_size({"width": 1400, "height": 1130})
            page.click("nav >> text=radar")
            page.wait_for_selector(".barbs .hm")
            page.click(".barbs .plot")
            page.wait_for_selector(".beams .hm")
            page.mouse.move(0, 0)
            page.wait_for_timeout(1000)
            page.screenshot(path=PICTURES / "console.png")
        finally:
            demo.terminate()
            demo.communicate()


if __name__ == "__main__":
    _wiring()
    with tempfile.TemporaryDirectory() as temporary:
        _products(temporary)
    _console()
