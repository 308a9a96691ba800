"""The link's part of the status, for people."""

from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType

from services.ui.terminal.text import line, table

_SHOWN_TRAILS = 5


def summary(link: dict[str, Any]) -> Iterator[RenderableType]:
    yield line(f"Link ({link['role']}): {link['state']}" + (link["detail"] and f", {link['detail']}"))
    peers = table("Peer", "Queued", "Sent", "Received", "Dropped", "Trails", "Last trail", left=("Peer",))
    for name, each in link["peers"].items():
        figures = (
            sum(each["queue"].values()),
            *(each[key] for key in ("sent", "received", "dropped", "trails")),
        )
        last = _when(each["recent_trails"][-1]) if each["recent_trails"] else "none yet"
        peers.add_row(*map(line, (name, *figures, last)))
    yield peers
    if clock := link.get("clock"):
        yield line(
            f"Clock: {clock['offset_s']:+.3f} ± {clock['error_s']:.3f} s from the base's, learnt {clock['age_s']} s ago"
        )


def details(link: dict[str, Any]) -> Iterator[RenderableType]:
    for name, peer in link["peers"].items():
        waiting = ", ".join(f"{kind} {count}" for kind, count in peer["queue"].items() if count)
        yield line(f"Queue for {name}: {waiting or 'empty'}")
        if peer.get("answer_s"):
            yield line(f"  answers within {1000 * peer['answer_s']:.0f} ms")
        for each in peer["recent_trails"][-_SHOWN_TRAILS:]:
            yield line(
                f"  trail at {_when(each)}: {each['duration_s']:.1f} s, {each['blocks']} blocks received"
            )
    for each in link["received"]:
        content = f"file {each['file']} ({each['bytes']} bytes)" if "file" in each else each["text"]
        yield line(f"{_when(each)} from {each['from']}: {content}")


def _when(event: dict[str, Any]) -> str:
    return event["time"][:19].replace("T", " ")
