import json

import numpy as np
import pytest

from benchmarks.radar_scenes import START_NS, Truth, score
from benchmarks.textbook import textbook_winds
from benchmarks.velocity_error import cramer_rao_m_s
from daq.formats.sigmf import SigmfRecording
from daq.product import Product, Variable


class SteadyAir:
    def __init__(self, table):
        self.table = table

    def wind(self, height_m, time_ns):
        return [np.interp(height_m, self.table["height_m"], self.table[name]) + 0 * time_ns for name in "uvw"]


def test_the_score_counts_rejected_missing_and_gross_cells():
    columns = {"u": [1, 3, 6, 0, 9], "v": [0] * 5, "w": [0, 2, 0, 0, 0], "qc": [0, 0, 0, 1, 0]}
    columns |= {f"{name}_err": [0.6] * 5 for name in "uvw"} | {"height": [100, 200, 300, 400, 500]}
    variables = {name: Variable(("height",), np.array(values), {}) for name, values in columns.items()}
    first_of_two = Product("radar", "wind", START_NS, START_NS + 360 * 10**9, variables)
    calm = SteadyAir({"height_m": [0], "u": [0], "v": [0], "w": [0]})
    result = score([first_of_two], Truth(calm, (50, 450), 100, 720))
    assert (result.right_percent, result.gross_percent, result.wrong_w) == (12.5, 50, 1)
    assert (result.rms_m_s, result.two_sigma_percent) == pytest.approx((5**0.5, 100 * 8 / 12))


@pytest.mark.parametrize(
    ("scene", "right", "gross", "rms"), [("clean", 100, 0, 0.65), ("hostile", 49, 39, 1.18)]
)
def test_the_textbook_method_scores_as_an_independent_one_does(shared, scene, right, gross, rms):
    table = json.loads((shared / f"scenes/radar-{scene}.truth.json").read_text())
    blocks = list(SigmfRecording(shared / f"scenes/radar-{scene}.sigmf-meta").blocks())
    truth = Truth(SteadyAir(table), table["scored_heights_m"], table["height_step_m"], 24 * len(blocks))
    result = score(textbook_winds(blocks), truth)
    assert (result.right_percent, result.gross_percent) == pytest.approx((right, gross), abs=6)
    assert result.rms_m_s == pytest.approx(rms, abs=0.15)


def test_the_bound_nears_whittles_for_a_long_dwell():
    velocity = np.linspace(-0.5, 0.5, 4000, endpoint=False) * 5 / (2 * 0.0512)
    echo = 2 * np.ptp(velocity) * np.exp(-0.5 * velocity**2) / np.sqrt(2 * np.pi)
    information = 384 * np.mean((velocity * echo / (1 + echo)) ** 2)
    assert cramer_rao_m_s(2, 1) == pytest.approx(information**-0.5, rel=0.03)
