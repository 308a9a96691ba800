"""Reads what a block says of how its samples were taken."""

from typing import TypeVar

import msgspec

from daq.block import Settings
from daq.errors import InputError

_Model = TypeVar("_Model", bound=msgspec.Struct)


def read_block_settings(block_settings: Settings, model: type[_Model], chain: str) -> _Model:
    """A refusal names the model's required fields as a recording spells them."""
    try:
        return msgspec.convert(block_settings, model)
    except msgspec.ValidationError as error:
        required = [field.name for field in msgspec.structs.fields(model) if field.required]
        keys = ["core:frequency" if name == "frequency_hz" else f"aerodaq:{name}" for name in required]
        raise InputError(
            f"the {chain} chain cannot use these samples: {error}; a recording needs {', '.join(keys)}"
        ) from None
