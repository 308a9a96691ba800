"""Six-minute winds from simulated radars with default settings, beside the textbook method.

Right: good and within 2 m/s, of all cells in the scored heights. Gross: wrong by over 5 m/s, of the good cells.
RMS: the vector error of the other good cells in the scored heights, in m/s. In 2σ: good values of u, v and w
within two stated sigmas of the truth. Bad w: the number of good values of w wrong by over 1.5 m/s.
"""

import argparse

from benchmarks.radar_scenes import RADARS, Score, blocks_and_truth, score
from benchmarks.textbook import textbook_winds
from daq.block import Block
from daq.config.site import Site
from daq.product import Product
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings

_COLUMNS = f"{'right %':>8}{'gross %':>8}{'RMS':>6}{'bad w':>6}"


def aerodaq_winds(blocks: list[Block]) -> list[Product]:
    chain = RadarChain("radar", RadarSettings(), Site())
    products = [product for block in blocks for product in chain.push(block)] + chain.flush()
    return [product for product in products if product.kind == "wind"]


def _print_table(preset: str, hostile: bool, seeds: range) -> None:
    print(f"\n{preset + (', hostile' if hostile else ', clean'):<14}{'aerodaq':<30}| textbook")
    print(f"{'seed':>6}{_COLUMNS}{'in 2σ %':>9} |{_COLUMNS}")
    our_total = textbook_total = Score()
    for seed in seeds:
        blocks, truth = blocks_and_truth(preset, seed, hostile)
        ours, textbook = score(aerodaq_winds(blocks), truth), score(textbook_winds(blocks), truth)
        _print_row(str(seed), ours, textbook)
        our_total, textbook_total = our_total + ours, textbook_total + textbook
    _print_row("all", our_total, textbook_total)


def _print_row(label: str, ours: Score, textbook: Score) -> None:
    print(f"{label:>6}{_figures(ours)}{ours.two_sigma_percent:9.1f} |{_figures(textbook)}", flush=True)


def _figures(result: Score) -> str:
    return f"{result.right_percent:8.1f}{result.gross_percent:8.2f}{result.rms_m_s:6.2f}{result.wrong_w:6}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--radar", choices=RADARS, nargs="+", default=list(RADARS))
    parser.add_argument("--seeds", type=int, default=20, help="how many scenes of 18 minutes")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    if options.seeds < 1 or options.first_seed < 0:
        parser.error("--seeds must be 1 or more, and --first-seed 0 or more")
    for preset in options.radar:
        for hostile in False, True:
            _print_table(preset, hostile, range(options.first_seed, options.first_seed + options.seeds))


if __name__ == "__main__":
    main()
