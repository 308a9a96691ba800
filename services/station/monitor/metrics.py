"""A station's status as Prometheus metrics."""

from collections.abc import Callable, Iterator
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_COUNTERS = {
    "samples_sent": "Samples that the driver has asked of its device, delivered or not",
    "samples_received": "Samples that reached the worker",
    "samples_lost": "Samples that never reached the worker",
    "samples_unused": "Samples that reached the worker, but have no part in the products",
    "samples_recorded": "Raw samples written to disk",
    "samples_unrecorded": "Raw samples that could not be written",
    "gaps": "Breaks in the stream",
    "blocks_unused": "Blocks that a chain could not process",
    "device_failures": "Times that the device was absent, silent or wrong",
    "products_stored": "Records written to netCDF",
    "products_malformed": "Records that could not be written",
    "malformed_messages": "Bus messages that were not in the wire format",
    "link_sent": "Messages that the link's peers have confirmed",
    "link_received": "Messages that the link has brought",
    "link_dropped": "Messages that the link has given up",
    "link_unreadable": "Messages that came in an unknown encoding",
    "link_trails": "Spells of contact with a peer",
    "restarts": "Times that the supervisor started the process again",
}
_GAUGES = {
    "data_age_s": "Time since the last block",
    "lag_s": "How far the worker is behind the driver",
    "disk_free_bytes": "Free space in the data folder",
    "memory_bytes": "Resident memory",
    "products_waiting": "Records that the archive has not confirmed",
    "catching_up": "1 while the worker is behind, and reads its way through the recordings",
    "link_queued": "Messages that wait for a trail",
    "clock_synchronised": "1 if the host's clock is disciplined",
    "clock_drift_ppm": "How much faster the device's clock runs than the host's",
    "clock_drift_err_ppm": "How far that drift may be off",
    "clock_error_s": "A bound on the error of the host's clock",
    "clock_offset_s": "How far the host's clock is ahead of that of the link's base",
}


class StatusCollector(Collector):
    def __init__(self, status: Callable[[], dict[str, Any]]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        for kind, table in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for reading, text in table.items():
                name = reading.removesuffix("_s") + "_seconds" * reading.endswith("_s")
                family = kind(f"aerodaq_{name}", text, labels=["process"])
                for process, report in status["processes"].items():
                    if reading in report["readings"]:
                        family.add_metric([process], report["readings"][reading])
                yield family
        running = GaugeMetricFamily(
            "aerodaq_running", "1 if the process is heard and at work", labels=["process"]
        )
        for process, report in status["processes"].items():
            running.add_metric([process], report["state"] == "running")
        yield running
        alarms = GaugeMetricFamily("aerodaq_alarm", "1 for each active alarm", labels=["source", "name"])
        for alarm in status["alarms"]:
            alarms.add_metric([alarm["source"], alarm["name"]], 1)
        yield alarms
