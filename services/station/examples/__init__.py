"""The commented configs that `init` writes and the demo runs: a head, and a part for each instrument."""

from collections.abc import Sequence
from pathlib import Path

from daq.config.section import suggest
from daq.errors import InputError

_FOLDER = Path(__file__).parent
# The demo's troubled sites: whose simulation has the trouble, and its key there.
SITES = {
    "hostile": ("radar", "hostile = true\nnoise_counts = 3  # or the rain would clip"),
    "trees": ("radar", "trees = true"),
    "sea": ("radar", "sea = true"),
    "turbines": ("radar", "turbines = true"),
    "interferer": ("radar", "interferer = true"),
    "migration": ("radar", "migrants = 1"),
    "snow": ("radar", "snow = true"),
    "sodar-rain": ("sodar", "rain = true"),
    "sodar-forest": ("sodar", "forest = true"),
    "sodar-fan": ("sodar", "fan = true"),
}


def parts(name: str) -> dict[str, Path]:
    """The numbers in their file names give their order. One with none is left out unless it is asked for."""
    return {path.stem.lstrip("0123456789-"): path for path in sorted((_FOLDER / name).glob("*.toml"))}


def example(name: str, instruments: Sequence[str] = ()) -> str:
    known = parts(name)
    for instrument in instruments:
        if instrument not in known:
            raise InputError(
                f"--instruments: there is no example {instrument!r}; {suggest(instrument, list(known))}"
            )
    chosen = [
        path for each, path in known.items() if each in instruments or (not instruments and path.stem != each)
    ]
    return "\n".join(path.read_text(encoding="utf-8") for path in [_FOLDER / f"{name}.toml", *chosen])


def demo_at(site: str, instruments: Sequence[str]) -> str:
    """With none named, the troubled instrument alone."""
    instrument, key = SITES[site]
    text, table = example("demo", [instrument, *instruments]), f"[instruments.{instrument}.simulation]\n"
    # The troubles are near the ground, and it takes a few dwells of each beam to tell them from the air.
    text = text.replace("first_range_m = 1200", "first_range_m = 600")
    return text.replace(table, f"{table}{key}\n").replace(
        '"radar"\naverage_s = 10', '"radar"\naverage_s = 30'
    )
