"""One side of a comparison, as the user named it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import xarray as xr

from daq.formats.archive import TimeSpan, files_in, read_span
from daq.formats.identity import FileFormat, identify
from daq.formats.sheet.hints import SheetHints


@dataclass(frozen=True)
class ComparedFile:
    path: Path
    hints: SheetHints
    height_offset_m: float | None = None
    mode: int | None = None
    rass_column: str = "T"
    more_paths: tuple[Path, ...] = ()
    stream: str | None = None
    span: TimeSpan = TimeSpan.of()  # noqa: RUF009

    @cached_property
    def format(self) -> FileFormat:
        return identify(self.path)

    def product(self, usual: str) -> xr.Dataset:
        """Of a folder's kinds, the `usual` one if it is there."""
        return read_span([self.path, *self.more_paths], self.stream, None, self.span, "--", [usual])

    def kinds(self) -> set[str]:
        """Of a folder's products, by their names."""
        named = (each.product.rpartition("_") for each in files_in(self.path))
        return {kind for stream, _, kind in named if self.stream in (None, stream)}
