"""Which of a product's flags speaks for a variable."""

import xarray as xr


def flag_of(dataset: xr.Dataset, name: str) -> str | None:
    """The one among its `ancillary_variables`, or those of the value whose error it is; or else `qc`."""
    if name in ("w", "w_err") and "w_qc" in dataset:
        return "w_qc"
    for owner, variable in dataset.data_vars.items():
        if name in (family := [str(owner), *variable.attrs.get("ancillary_variables", "").split()]):
            for each in family:
                if each.endswith("_qc") and each in dataset:
                    return each
    return "qc" if "qc" in dataset else None
