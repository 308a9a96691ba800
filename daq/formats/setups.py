"""Joins the parts of a product that differ in gates, settings or version, and takes them apart again."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

_NOT_GOOD = 1
_CONSTANT = "constant_within_setup"
_NO_SETUP = ("history", "title")
_MOST_LISTED = 1000


def joined(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    """Of one kind of product, in order of time. Records of one time keep the order in which they are given.

    If they are not all alike, `setup` numbers each record's kind, the attribute `changes` says what changed
    when, and the attributes are the latest. The result has every gate of any part. One that a record lacks is
    missing and not good, and 0 in `has_height`, `has_range` or the like.
    """
    if len(datasets) == 1:
        return datasets[0]
    along, known = _along(datasets[0]), dict[str, int]()
    described = [_description(each) for each in datasets]
    numbers = [known.setdefault(json.dumps(each), len(known)) for each in described]
    if len(known) == 1:
        whole = xr.concat(
            datasets, along, data_vars="minimal", coords="minimal", compat="override", join="exact"
        )
        return whole.isel({along: np.argsort(whole["time"].values, kind="stable")})
    parts = [
        each.assign_coords(setup=(along, np.full(each.sizes[along], number, np.int32)))
        for number, each in zip(numbers, datasets, strict=True)
    ]
    whole = xr.concat(_aligned(parts, along), along, data_vars="minimal", coords="minimal", compat="override")
    whole = whole.isel({along: np.argsort(whole["time"].values, kind="stable")})
    whole["setup"].attrs = {"long_name": "number of the gates and settings; see the attribute changes"}
    descriptions, setups = dict(zip(numbers, described, strict=True)), whole["setup"].values
    starts = whole["time_bounds"].values[:, 0] if "time_bounds" in whole else whole["time"].values
    changes = [
        {"time": np.datetime_as_string(starts[index], "s") + "Z", "setup": int(setups[index])}
        | {"changed": _differences(descriptions[setups[index - 1]], descriptions[setups[index]])}
        for index in 1 + np.flatnonzero(np.diff(setups))[:_MOST_LISTED]
    ]
    whole.attrs = datasets[numbers.index(setups[-1])].attrs | {"changes": json.dumps(changes)}
    return whole


def by_setup(dataset: xr.Dataset) -> list[xr.Dataset]:
    """Each stretch of alike records, with only its own gates."""
    if "setup" not in dataset.coords:
        return [dataset]
    along, parts = _along(dataset), []
    setups = np.atleast_1d(dataset["setup"].values)
    for rows in np.split(np.arange(len(setups)), 1 + np.flatnonzero(np.diff(setups))):
        part = dataset.isel({along: rows}).drop_vars("setup")
        for axis in [axis for axis in part.dims if f"has_{axis}" in part]:
            has = part[f"has_{axis}"].max([each for each in part[f"has_{axis}"].dims if each != axis])
            part = part.isel({axis: (has == 1).values}).drop_vars(f"has_{axis}")
        parts.append(with_latest_constants(part))
    return parts


def with_latest_constants(dataset: xr.Dataset) -> xr.Dataset:
    """Takes the time axis off what gained one in the joining."""
    dataset = dataset.copy()
    for name in [name for name, each in dataset.variables.items() if _CONSTANT in each.attrs]:
        dataset[name] = dataset.variables[name].isel({_along(dataset): -1})
        dataset[name].attrs = {key: each for key, each in dataset[name].attrs.items() if key != _CONSTANT}
    return dataset


def change_lines(dataset: xr.Dataset) -> Iterator[str]:
    for change in json.loads(dataset.attrs.get("changes", "[]")):
        what = "; ".join(
            f"{key} from {_spelt(old)} to {_spelt(new)}" for key, (old, new) in change["changed"].items()
        )
        yield f"Changed at {change['time']}: {what}"


def _spelt(value: Any) -> str:
    return "unset" if value is None else str(value)


def _along(dataset: xr.Dataset) -> str:
    return str(dataset["time"].dims[0])


def _description(dataset: xr.Dataset) -> dict[str, Any]:
    """All but the records, in a few words each."""
    along = _along(dataset)
    found = {key: np.asarray(each).tolist() for key, each in dataset.attrs.items() if key not in _NO_SETUP}
    with suppress(KeyError, TypeError, ValueError):
        found |= dict(json.loads(found["settings"]))
        del found["settings"]
    found |= {str(axis): f"{size} values" for axis, size in dataset.sizes.items() if axis != along}
    for name, each in dataset.variables.items():
        if along in each.dims:
            found[f"variable {name}"] = "present"
        elif not each.ndim:
            found[str(name)] = each.values.tolist()
        else:
            values = each.values.ravel()
            found[str(name)] = f"{values.size} values in [{values[0]:.6g}, {values[-1]:.6g}]"
            found[f"sum of {name}"] = float(np.nansum(values, dtype=float))
    return dict(sorted(found.items()))


def _differences(old: dict[str, Any], new: dict[str, Any]) -> dict[str, list[Any]]:
    changed = {key: [old.get(key), new.get(key)] for key in old | new if old.get(key) != new.get(key)}
    return {
        key: pair
        for key, pair in changed.items()
        if key.removeprefix("sum of ") not in changed.keys() - {key}
    }


def _aligned(parts: list[xr.Dataset], along: str) -> list[xr.Dataset]:
    """With the same gates and variables. What is fixed in each part, but not alike in all, gains a time axis."""
    for axis in {str(axis) for part in parts for axis in part.dims} - {along}:
        parts = _on_one_axis(parts, along, axis)
    latest = {name: (part, each) for part in parts for name, each in part.variables.items()}
    for name, (source, model) in latest.items():
        is_fixed = along not in model.dims
        varies = is_fixed and not all(
            name in part.variables and model.equals(part.variables[name]) for part in parts
        )
        for part in parts:
            if name in part.variables:
                variable = part.variables[name]
            elif name == "w_qc" and "qc" in part:  # which then judged w too
                variable = part.variables["qc"]
            else:
                shape = [part.sizes.get(axis, size) for axis, size in model.sizes.items()]
                variable = xr.Variable(
                    model.dims, np.full(shape, _filling(str(name), model.dtype), model.dtype)
                )
            if varies:
                variable = variable.set_dims({along: part.sizes[along], **variable.sizes})
            if name not in part.indexes:
                variable = xr.Variable(
                    variable.dims, variable.data, model.attrs | ({_CONSTANT: 1} if varies else {})
                )
                (part.coords if name in source.coords else part)[name] = variable
    return parts


def _on_one_axis(parts: list[xr.Dataset], along: str, axis: str) -> list[xr.Dataset]:
    labels = [part[axis].values for part in parts if axis in part.dims]
    if all(np.array_equal(labels[0], each) for each in labels):
        return parts
    widened, is_labelled = [], any(axis in part.indexes for part in parts)
    for part in parts:
        if axis in part.dims:
            has = np.ones((part.sizes[along], part.sizes[axis]), np.int8)
            part = part.assign(
                {f"has_{axis}": ((along, axis), has, {"long_name": f"1 where the record has this {axis}"})}
            )
            filling = {name: _filling(str(name), each.dtype) for name, each in part.variables.items()}
            part = part.assign_coords({axis: part[axis]}).drop_duplicates(axis)
            part = part.reindex({axis: np.unique(np.concatenate(labels))}, fill_value=filling)
        widened.append(part if is_labelled else part.drop_vars(axis, errors="ignore"))
    return widened


def _filling(name: str, dtype: np.dtype) -> Any:
    return np.nan if dtype.kind != "i" else _NOT_GOOD if name.endswith("qc") else 0
