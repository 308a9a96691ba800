"""The meteor-burst link: this station's role in it, its modem, and its peers."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from daq.config.section import PathText, Positive, Section
from daq.config.site import Site

_Address = Annotated[int, Meta(ge=0, le=255)]


class RemoteStation(Section, frozen=True, kw_only=True):
    address: _Address
    name: Annotated[str, Meta(pattern=r"^[A-Za-z][A-Za-z0-9-]{0,15}\Z")]  # it begins the names of its streams
    site: Site | None = None


class Link(Section, frozen=True, kw_only=True):
    role: Literal["remote", "base"]
    """A base needs no instruments."""
    address: _Address | None = None
    """A remote's own number."""
    remotes: tuple[RemoteStation, ...] = ()
    """A base's list; each has `address`, `name` and perhaps a `site` table."""
    key_file: PathText = "link.key"
    """The shared key."""
    modem: Literal["kiss", "fsk"] = "kiss"
    """Both ends need the same kind and settings."""
    kiss: Any = None  # the station file's reader puts the modem's own section in place of its table
    fsk: Any = None
    path_delay_s: Annotated[float, Meta(ge=0, le=1)] = 0.003
    """One way."""
    products: tuple[Literal["wind", "temperature"], ...] = ("wind", "temperature")
    """What a remote sends."""
    max_queued: Annotated[int, Meta(ge=10, le=100_000)] = 10_000
    """Messages that may wait for each peer."""
    no_contact_s: Positive = 3600
    """Silence that raises an alarm."""
    max_clock_offset_s: Positive = 1.0
    """A remote's largest offset from its base that raises no alarm."""
    simulation: dict[str, Any] = {}

    def __post_init__(self) -> None:
        if getattr(self, self.modem) is None:
            raise ValueError(f"{self.modem}: add a [link.{self.modem}] table, or choose another modem")
        if self.role == "remote" and self.address is None:
            raise ValueError("address: add the number, from 0 to 255, by which the base lists this remote")
        if self.role == "remote" and self.remotes:
            raise ValueError("remotes: only a base has them; remove this key")
        if self.role == "base" and self.address is not None:
            raise ValueError("address: a base needs none; remove this key")
        if self.role == "base" and not self.remotes:
            raise ValueError('remotes: list them, as in [{ address = 1, name = "hill" }]')
        for index, one in enumerate(self.remotes):
            for other in self.remotes[:index]:
                if one.address == other.address:
                    raise ValueError(f"remotes[{index}].address: {other.name} has it; give each its own")
                if f"{one.name}-".startswith(f"{other.name}-") or other.name.startswith(f"{one.name}-"):
                    raise ValueError(f"remotes[{index}].name: it is too like {other.name}; choose another")

    @property
    def peers(self) -> dict[int, str]:
        """Names, by the address of the path's remote end."""
        return {each.address: each.name for each in self.remotes} or {self.address or 0: "base"}
