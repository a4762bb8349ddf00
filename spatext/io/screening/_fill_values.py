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
#: What a cell holds that was never written, by its type in the file (netcdf.h).
_DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_RANGE_KEYS = ("valid_range", "valid_min", "valid_max")
_READ_FIRST = "Call from_xarray on the data as opened, and change the unit of y after."


def check_packing(variable: Any) -> None:
    """Refuse integers that arithmetic changed before they were decoded."""
    attrs = variable.attrs
    fill = attrs.get("_FillValue")
    packed = attrs.get("scale_factor", 1) != 1 or attrs.get("add_offset", 0) != 0
    if variable.dtype.kind != "f" or "dtype" in variable.encoding:
        return
    if "_Unsigned" in attrs or (
        packed and isinstance(fill, np.integer) and (variable % 1 > 0).any()
    ):
        raise ValueError(
            "The attributes describe packed integers, but arithmetic has changed the "
            f"values, so they can no longer be decoded. {_READ_FIRST}"
        )


def mask_variable(
    values: Floats, missing: Any, attrs: Mapping[Any, Any], packing: Mapping[Any, Any]
) -> None:
    """Set to NaN what NetCDF takes as missing and xarray does not, and any codes."""
    if missing is not None:
        mask_codes(values, missing, packing)
    if missing is None or np.size(missing):
        _mask_unwritten(values, packing)
    if attrs.keys() & _RANGE_KEYS:
        _mask_invalid(values, attrs, packing)
    if missing is None:
        mask_codes(values, None, packing)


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


def _mask_unwritten(values: Floats, packing: Mapping[Any, Any]) -> None:
    # Under _Unsigned the default lies amid the data, where only a spike betrays it.
    if "dtype" not in packing or packing.keys() & {"_FillValue", "_Unsigned"}:
        return
    if (fill := _DEFAULT_FILLS.get(np.dtype(packing["dtype"]).str[1:])) is None:
        return
    unwritten = np.abs(_pack(values, packing) - fill) < max(0.5, 2e-7 * abs(fill))
    count = int(unwritten.sum())
    if count and abs(fill) < 256:
        # Bytes have too few values to spare one, so netCDF4 keeps it too.
        warn(
            f"{count} values equal to {_unpack(fill, packing):g} are kept as data, "
            "though cells of one byte hold that number if they were never written. "
            "Name it with missing= if it marks gaps, or pass missing=[] if not.",
            DataWarning,
        )
    elif count:
        values[unwritten] = np.nan
        warn(
            f"{count} values equal to {_unpack(fill, packing):g} are taken as missing: "
            "that is NetCDF's default fill, for cells that were never written. Pass "
            "missing=[] if they are data.",
            DataWarning,
        )


def _mask_invalid(
    values: Floats, attrs: Mapping[Any, Any], packing: Mapping[Any, Any]
) -> None:
    """Apply a valid range, unless the values may have left its unit.

    Arithmetic keeps the attributes, and drops the encoding unless it is in place.
    """
    low, high = _valid_range(attrs, packing)
    below, above = values < low - 1e-6 * abs(low), values > high + 1e-6 * abs(high)
    outside, doubted = below | above, False
    if not _as_stored(values, outside, packing):
        # A code is one value, whereas data in another unit spill over in many.
        sides = [(below, low), (above, high)]
        codes = [side for side, limit in sides if _is_code(values, side, limit)]
        masked = np.logical_or(codes[0], codes[-1]) if codes else outside & False
        spilled = int((outside & ~masked).sum())
        from_file = any(hasattr(attrs.get(key), "dtype") for key in _RANGE_KEYS)
        doubted = bool(spilled or (from_file and not codes))
        outside = masked
    if doubted:
        warn(
            f"The valid range of the attributes, {low:g} to {high:g}, is not applied, "
            "since arithmetic may have changed the unit of the values or lost their "
            f"packing. {spilled} values outside it are kept, and invalid ones may lie "
            f"within. {_READ_FIRST} If the range does hold, apply it with array.where.",
            DataWarning,
        )
    if count := int(outside.sum()):
        values[outside] = np.nan
        warn(
            f"{count} values are taken as missing, since they lie outside the "
            f"valid range of the attributes, {low:g} to {high:g}. If their unit has "
            "changed, call from_xarray before the change. If the range is wrong, "
            "correct valid_range, valid_min and valid_max in the attrs.",
            DataWarning,
        )


def _valid_range(attrs: Mapping[Any, Any], packing: Mapping[Any, Any]) -> list[float]:
    ends = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
    stored = np.dtype(packing.get("dtype", float))
    sign = {"true": "u", "false": "i"}.get(str(packing.get("_Unsigned")).lower())
    limits = []
    for limit in map(np.asarray, attrs.get("valid_range", ends)):
        whole = limit.dtype.kind in "iu"
        if whole and sign and stored.kind in "iu":
            limit = limit.astype(f"{sign}{stored.itemsize}")
        # The range is packed, unless it is in floats and the file in integers.
        packed = whole or stored.kind == "f" or np.isinf(limit)
        limits.append(_unpack(limit.item(), packing) if packed else float(limit.item()))
    # A negative scale turns the range around.
    return sorted(limits)


def _as_stored(values: Floats, outside: Booleans, packing: Mapping[Any, Any]) -> bool:
    """Whether the values still seem to be those that were decoded."""
    if "dtype" not in packing:
        return False
    if (stored := np.dtype(packing["dtype"])).kind in "iu" and stored.itemsize <= 2:
        numbers = _pack(values, packing)
        if ((np.abs(numbers - np.rint(numbers)) > 0.3) | (abs(numbers) > 65536)).any():
            return False
    # Zeros are the same in most units.
    return bool(2 * outside.sum() <= (np.abs(values) > 0).sum())


def _is_code(values: Floats, beyond: Booleans, limit: float) -> bool:
    """Whether those beyond a limit are one value that repeats or lies far off."""
    if not (count := int(beyond.sum())):
        return False
    code = float(np.where(beyond, values, -np.inf).max())
    if (beyond & (values != code)).any():
        return False
    return count > 2 or limit == 0 or abs(code - limit) > abs(limit)


def _pack(values: Floats, packing: Mapping[Any, Any]) -> Floats:
    return (values - _unpack(0, packing)) / float(packing.get("scale_factor", 1))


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
    # A change of unit may have shrunk 1e20, but not to anywhere near the data.
    sizes = np.abs(levels)
    usual = sizes[sizes < 1e12].max(initial=0)
    huge = sizes >= (min(max(1e12, 1e6 * usual), _HUGE) if usual else _HUGE)
    packed = [*_PACKED_CODES, *([32769, 2147483649] * ("_Unsigned" in packing))]
    # The least packed number often stands for a dry day.
    step = abs(packing.get("scale_factor", 1))
    codes = [x for code in packed if abs(x := _unpack(code, packing)) > step]
    codes += [*_CODES, *([] if "dtype" in packing else _rescaled_fills(levels[~huge]))]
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


def _rescaled_fills(levels: Floats) -> list[float]:
    """The default fills of integers whose scale is lost, as by a change of unit.

    The data still lie on whole steps, and the fill is its own number of them from 0.
    """
    found = []
    for kind in ("i2", "u2", "i4", "u4") if len(levels) > 10 else ():
        fill = _DEFAULT_FILLS[kind]
        code, others = (
            (levels[0], levels[1:]) if fill < 0 else (levels[-1], levels[:-1])
        )
        if code * fill > 0 and np.abs(others).max() < 0.8 * abs(code):
            steps = others * (fill / code)
            whole = np.rint(steps).astype(np.int64)
            if np.abs(steps - whole).max() < 0.02 and np.gcd.reduce(whole) == 1:
                found.append(float(code))
    return found
