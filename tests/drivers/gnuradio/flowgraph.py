"""Run by GNU Radio's Python: a looping ramp with tags, to a sink with tags and a key and to a plain one.

A third sink gets a radio's carrier behind a filter that decimates and shifts.
"""

import cmath
import sys

import pmt
from gnuradio import blocks, filter, gr, zeromq

TAGS = [
    (0, "rx_freq", pmt.from_double(49.97e6)),
    (0, "rx_rate", pmt.from_double(200e3)),
    (7001, "rx_freq", pmt.from_long(143_050_000)),
    (5, "rx_time", pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(0.25))),
    (9, "other", pmt.to_pmt({"a": [1, 2.5, None], "b": (True, 1j, 2**40), "c": "text"})),
    (9, "taps", pmt.init_c32vector(3, [1, 2j, 3])),
    (9, "bytes", pmt.init_u8vector(3, [1, 2, 3])),
]
tags = [gr.tag_utils.python_to_tag((item, pmt.intern(key), value, pmt.PMT_F)) for item, key, value in TAGS]
graph = gr.top_block()
source = blocks.vector_source_c([complex(n, -n) for n in range(10_000)], True, 1, tags)
throttle = blocks.throttle(gr.sizeof_gr_complex, 200e3)
graph.connect(source, throttle, zeromq.pub_sink(gr.sizeof_gr_complex, 1, sys.argv[1], 100, True, -1, "iq"))
graph.connect(throttle, zeromq.pub_sink(gr.sizeof_gr_complex, 1, sys.argv[2], 100, False))
radio = blocks.vector_source_c(
    [cmath.exp(2j * cmath.pi * 0.155 * n) for n in range(10_000)], True, 1, tags[:2]
)
graph.connect(
    radio,
    blocks.throttle(gr.sizeof_gr_complex, 200e3),
    filter.freq_xlating_fir_filter_ccf(10, [0.1] * 10, 30e3, 200e3),
    zeromq.pub_sink(gr.sizeof_gr_complex, 1, sys.argv[3], 100, True),
)
graph.start()
print("running", flush=True)
sys.stdin.read()
graph.stop()
graph.wait()
