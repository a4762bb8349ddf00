"""Find the numbers that stand for a missing value."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spatext.core import lazy_array, run
from spatext.exceptions import DataWarning
from spatext.utils import Booleans, Floats, warn

_NINES = (99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_CODES = (*_NINES, *(-code for code in _NINES), -99, -8888, -32767, -32768, 32767)
#: The defaults of NetCDF for integers, and -9999, which packing disguises.
_PACKED_CODES = (-9999, -32767, -32768, 32767, -2147483647)
#: Climate models write 1e20, and NetCDF's own default is 9.97e36.
_HUGE = 1e19


def mask_codes(values: Floats, missing: Any, packing: Mapping[Any, Any]) -> None:
    """Set the `missing` codes to NaN or, if None, those that the values betray."""
    if missing is not None:
        try:
            codes = np.asarray(missing, dtype=float).ravel()
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"missing must be a number or a list of numbers; got {missing!r}."
            ) from error
        for code in codes:
            values[_equals_code(values, code)] = np.nan
    elif found := suspect_codes(values, packing):
        before = int(np.isnan(values).sum())
        mask_codes(values, found, packing)
        warn(
            f"{int(np.isnan(values).sum()) - before} values equal to "
            f"{', '.join(f'{code:g}' for code in found)} are taken as missing: they "
            "look like codes, though no attribute declares them. Name the codes with "
            "missing=, or pass missing=[] if they are data.",
            DataWarning,
        )


def mask_invalid(
    values: Floats, attrs: Mapping[Any, Any], packing: Mapping[Any, Any]
) -> None:
    """Apply the CF attributes of a valid range, which xarray leaves alone."""
    ends = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
    limits = []
    for limit in attrs.get("valid_range", ends):
        # The range of packed integers is itself packed.
        packed = np.asarray(limit).dtype.kind in "iu"
        limits.append(_unpack(limit, packing) if packed else float(limit))
    low, high = sorted(limits)
    if np.isinf(limits).all():
        return
    outside = (values < low - 1e-6 * abs(low)) | (values > high + 1e-6 * abs(high))
    if count := int(outside.sum()):
        values[outside] = np.nan
        warn(
            f"{count} values are taken as missing, since they lie outside the "
            f"valid range of the attributes, {low:g} to {high:g}. If they are data, "
            "delete valid_range, valid_min and valid_max from the attrs.",
            DataWarning,
        )


def _unpack(number: float, packing: Mapping[Any, Any]) -> float:
    scale, offset = packing.get("scale_factor", 1), packing.get("add_offset", 0)
    return float(number) * float(scale) + float(offset)


def _equals_code(values: Floats, code: float) -> Booleans:
    # Up to single precision, in which -99.9 is another number.
    slack = 2e-7 * abs(code)
    return (values >= code - slack) & (values <= code + slack)


def suspect_codes(values: Any, packing: Mapping[Any, Any]) -> list[float]:
    """The usual codes that stand out; of a Dask array, in each chunk that has them."""
    if lazy_array(values) is None:
        parts = [_outlying_codes(values, packing)]
    else:
        parts = run(_outlying_codes, values.to_delayed().ravel(), packing=packing)
    found = dict.fromkeys(code for part in parts for code in part)
    return [code for code in found if all(part.get(code, True) for part in parts)]


def _outlying_codes(values: Floats, packing: Mapping[Any, Any]) -> dict[float, bool]:
    """Whether each usual code that occurs stands out, unlike a pressure of 999 hPa."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    huge = np.abs(levels) >= _HUGE
    codes = [*_CODES, *(_unpack(code, packing) for code in _PACKED_CODES)]
    coded = np.any([_equals_code(levels, code) for code in codes], axis=0) & ~huge
    others, repeats = levels[~coded & ~huge], counts[~coded & ~huge]
    found = dict.fromkeys(levels[huge].tolist(), True)
    for code, count in zip(levels[coded], counts[coded], strict=True):
        near = np.abs(others - code) < 0.2 * abs(code)
        if near.any():
            # Among data, a code shows as a spike.
            is_code = count > 10 + 5 * repeats[near].max()
        else:
            is_code = code < 0 or not (others > code).any()
        found[float(code)] = bool(is_code)
    return found
