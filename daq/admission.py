"""Checks a driver's blocks and a chain's products where they enter, and converts what is natural in numpy."""

from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs

from daq.block import MAX_BLOCK_BYTES, Block, Settings
from daq.errors import InputError
from daq.product import Attributes, Product, Variable

_MOST_CHANNELS = 64
_AS_SAMPLES = {"b1": "u1", "f2": "f4", "i8": "f8", "u8": "f8"}  # which SigMF lacks
_AS_VALUES = {"b1": "i1", "u1": "i2", "u2": "i4", "f2": "f4"}  # which netCDF-3 lacks


def admitted_block(block: Any) -> Block:
    """A second axis holds channels, unless it is the I and Q of one: real, and of length 2."""
    if not isinstance(block, Block):
        raise InputError(f"the driver's read() gave {type(block).__name__}; return stream.block(...)")
    samples, settings = _numbers(block.samples, "samples"), _plain_settings(block.header.settings)
    samples = samples.astype(_AS_SAMPLES.get(samples.dtype.str[1:], samples.dtype), copy=False)
    is_real, stated = samples.dtype.kind != "c", settings.pop("channels", None)
    shape = samples.shape[1:]
    if is_real and shape[-1:] == (2,) and not (len(shape) == 1 and stated == 2):
        shape = shape[:-1]
    channels = shape[0] if shape else 1
    if (
        not samples.ndim
        or len(shape) > 1
        or not 1 <= channels <= _MOST_CHANNELS
        or stated not in (None, channels)
    ):
        raise InputError(
            f"samples: the driver gave {samples.dtype} of shape {samples.shape}"
            + (f" for {stated} channel(s)" if stated else "")
            + f"; give (n,) or (n, channels), up to {_MOST_CHANNELS}, with any I and Q on a last axis of 2"
        )
    if samples.nbytes > MAX_BLOCK_BYTES:
        raise InputError(f"samples: a block may hold {MAX_BLOCK_BYTES >> 20} MiB; give shorter ones")
    settings |= {"channels": channels} if channels > 1 else {}
    return Block(
        structs.replace(block.header, settings=settings), samples[:, 0] if shape == (1,) else samples
    )


def admitted_product(product: Any) -> Product:
    if not isinstance(product, Product):
        raise InputError(f"the chain gave {type(product).__name__}; return a list of Product")
    try:
        variables, fixed = (
            {name: _variable(name, each) for name, each in group.items()}
            for group in (product.variables, product.fixed)
        )
        start_ns, end_ns = int(product.start_ns), int(product.end_ns)
        if not 0 <= start_ns <= end_ns < 2**63:
            raise InputError("start_ns and end_ns must be nanoseconds since 1970, in that order")
        attributes = _plain_attributes(product.attributes, "attributes")
    except (InputError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the {product.kind} product: {error}") from None
    return replace(
        product, start_ns=start_ns, end_ns=end_ns, variables=variables, fixed=fixed, attributes=attributes
    )


def _variable(name: str, variable: Any) -> Variable:
    if not isinstance(variable, tuple) or len(variable) != 3:
        raise InputError(f"{name}: write Variable(dimensions, values, attributes)")
    dimensions, values = (
        (variable[0],) if isinstance(variable[0], str) else tuple(variable[0]),
        _numbers(variable[1], name),
    )
    if values.dtype.kind == "c":
        raise InputError(
            f"{name}: netCDF-3 cannot hold complex numbers; give their two parts as two variables"
        )
    if len(dimensions) != values.ndim:
        raise InputError(
            f"{name}: it has shape {values.shape} and dimensions {dimensions}; name each axis, but not time"
        )
    if (code := values.dtype.str[1:]) in ("u4", "i8", "u8"):
        values = values.astype("i4" if np.all(np.abs(values.astype(float)) < 2**31) else "f8")
    elif code in _AS_VALUES:
        values = values.astype(_AS_VALUES[code])
    return Variable(dimensions, values, _plain_attributes(variable[2], name))


def _numbers(given: Any, name: str) -> np.ndarray:
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(np.result_type(given, np.float32)), np.nan)
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{name}: its rows differ in length; give a numpy array") from None
    if values.dtype.kind not in "biufc" or values.dtype.itemsize > (16 if values.dtype.kind == "c" else 8):
        raise InputError(f"{name}: it holds {values.dtype}; give numbers")
    return values


def _plain_settings(settings: Any) -> Settings:
    plain = {
        key: each.item() if isinstance(each, np.generic) else each for key, each in dict(settings).items()
    }
    for key, each in plain.items():
        if not isinstance(key, str) or not isinstance(each, bool | int | float | str):
            raise InputError(f"settings: {key} is {type(each).__name__}; give a number, text or a bool")
    return plain


def _plain_attributes(attributes: Any, name: str) -> Attributes:
    plain = {}
    for key, each in attributes.items():
        numbers = np.asarray(0 if isinstance(each, str) else each)
        if numbers.dtype.kind not in ("biuf" if numbers.ndim == 0 else "iu") or numbers.ndim > 1:
            raise InputError(f"{name}: its attribute {key} must be text, a number or a list of whole numbers")
        plain[key] = str(each) if isinstance(each, str) else (numbers + 0).tolist()
    return plain
