"""GNU Radio's side of the downconverter's row. It runs under the system's Python, which has GNU Radio.

Arguments: input, output, rate, offset, and the decimations of the two stages. Prints its CPU seconds.
"""

import sys
import time

from gnuradio import blocks, filter, gr
from gnuradio.fft import window


def _low_pass(rate_hz: float, pass_hz: float, stop_hz: float) -> list[float]:
    return filter.firdes.low_pass_2(
        1, rate_hz, (pass_hz + stop_hz) / 2, stop_hz - pass_hz, 80, window.WIN_KAISER, 7.86
    )


def _main(source: str, target: str, rate_hz: float, offset_hz: float, first: int, second: int) -> None:
    middle_hz, pass_hz = rate_hz / first, 0.4 * rate_hz / first / second
    graph = gr.top_block()
    stages = [
        blocks.file_source(2 * gr.sizeof_short, source),
        blocks.interleaved_short_to_complex(True),
        filter.freq_xlating_fir_filter_ccf(
            first, _low_pass(rate_hz, pass_hz, middle_hz - pass_hz), offset_hz, rate_hz
        ),
        filter.fir_filter_ccf(second, _low_pass(middle_hz, pass_hz, middle_hz / second - pass_hz)),
        blocks.file_sink(gr.sizeof_gr_complex, target),
    ]
    graph.connect(*stages)
    start_s = time.process_time()
    graph.run()
    print(time.process_time() - start_s)


if __name__ == "__main__":
    _main(
        sys.argv[1], sys.argv[2], float(sys.argv[3]), float(sys.argv[4]), int(sys.argv[5]), int(sys.argv[6])
    )
