"""Winds at simulated sites with the ordinary troubles of a real one, with default settings, in per cent.

Right: good and within the tolerance, of the cells in the scored heights. Of the good cells, gross: wrong by over 2.5
tolerances; misleading: wrong by over the tolerance and three stated errors; wrong w: by over 0.5 m/s.
A row that misses its limits is marked.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations, islice, pairwise, product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.site_scenes import TROUBLES, Cells, can_meet, run

_MOST_PERCENT = {"gross": 0.5, "misleading": 1.0, "wrong w": 2.0}
_LEAST_IN_PAIRS = 40.0
_SHAPES = ("skewed", "flat-topped")
_CONFIDENCE_EDGES = (0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0001)


def _least_right(names: tuple[str, ...]) -> float:
    least = min(TROUBLES[name].least_right_percent for name in names)
    return least if len(names) == 1 else _LEAST_IN_PAIRS * (least >= _LEAST_IN_PAIRS)


def _print_row(label: str, cells: Cells, least: float) -> None:
    figures = cells.percents()
    missed = [name for name, most in _MOST_PERCENT.items() if figures[name] > most]
    missed += ["right"] * bool(figures["right"] < least)
    columns = "".join(f"{value:11.1f}" for value in figures.values())
    print(f"{label:<28}{columns}{least:11.0f}", *(f" MISSES {name}" for name in missed), flush=True)


def calibration(cells: Cells) -> np.ndarray:
    """For each band of confidence: its mean, the share of the winds that are right, and their number.

    Rejected winds count too, if they have a value.
    """
    rows = []
    for low, high in pairwise(_CONFIDENCE_EDGES):
        if (band := np.isfinite(cells.error) & (cells.confidence >= low) & (cells.confidence < high)).any():
            rows.append([cells.confidence[band].mean(), np.mean(cells.error[band] <= 1), band.sum()])
    return np.array(rows)


def _draw(curve: np.ndarray, path: Path) -> None:
    stated, right, count = curve.T
    figure = Figure(figsize=(4.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linestyle="--", label="perfect")
    axes.errorbar(stated, right, np.sqrt(right * (1 - right) / count), marker="o", label="simulated sites")
    axes.set(xlabel="Stated confidence", ylabel="Share within the tolerance", xlim=(0, 1.02), ylim=(0, 1.02))
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trouble", choices=TROUBLES, nargs="+", default=list(TROUBLES))
    parser.add_argument("--pairs", action="store_true", help="every two that can meet; it takes many minutes")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=500, help="seeds under 500 were used in tuning")
    parser.add_argument("--curve", type=Path, help="draw the confidence's calibration curve in this file")
    options = parser.parse_args()
    if options.seeds < 1 or options.first_seed < 0:
        parser.error("--seeds must be 1 or more, and --first-seed 0 or more")
    sites: list[tuple[str, ...]] = [(name,) for name in options.trouble]
    if options.pairs:
        pairs = combinations((name for name in options.trouble if name not in _SHAPES), 2)
        if not (sites := [pair for pair in pairs if can_meet(*pair)]):
            parser.error("no two of these troubles can meet")
    seeds, rows = range(options.first_seed, options.first_seed + options.seeds), []
    print(" " * 28 + "".join(f"{name:>11}" for name in ("right", *_MOST_PERCENT, "right w", "least")))
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = pool.map(run, *zip(*product(sites, seeds), strict=True))
        for names in sites:
            rows.append(Cells.of(islice(results, len(seeds))))
            _print_row(" + ".join(names), rows[-1], _least_right(names))
    _print_row("all", Cells.of(rows), 0)
    print(f"\n{'confidence':>11}{'right':>11}{'winds':>11}")
    for stated, right, count in (curve := calibration(Cells.of(rows))):
        print(f"{100 * stated:11.1f}{100 * right:11.1f}{count:11.0f}")
    if options.curve:
        _draw(curve, options.curve)


if __name__ == "__main__":
    main()
