"""The envelope of a stored text, and the plain form of arguments and objects."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np

from spatext._version import __version__
from spatext.utils._state import stored_classes

FORMAT, VERSION = "spatext", 2
_SPARE_LABELS = 10_000
_LONGEST_IN_ARRAY = 1_000


class FormatError(ValueError):
    """A refusal whose message is complete."""


def dump(kind: str, fields: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII, with a line for each field of the top level."""
    head = {"format": FORMAT, "version": VERSION, "library_version": __version__}
    lines = [
        f'"{key}": {json.dumps(value, allow_nan=False, separators=(",", ":"))}'
        for key, value in {**head, "kind": kind, **fields}.items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def parse(text: str | bytes) -> dict[str, Any]:
    """The fields of a text, once its format and version are known to be ours."""
    if not isinstance(text, str | bytes | bytearray):
        raise FormatError(
            f"from_json takes JSON text, not {type(text).__name__}. Read a file first, "
            "as with Path('fit.json').read_text()."
        )
    if not text.strip():
        raise FormatError("The text is empty, so it holds no stored model or fit.")
    try:
        if not isinstance(text, str):
            text = text.decode(json.detect_encoding(text))
        text = text.removeprefix("\ufeff").strip()
        hook = _RangeBudget(len(text) + _SPARE_LABELS)
        document = json.loads(text, parse_constant=_refuse_constant, object_hook=hook)
    except FormatError:
        raise
    except (ValueError, RecursionError) as error:
        if not (isinstance(text, str) and text.startswith("{")):
            raise FormatError(
                f"The text is not JSON: it begins {text[:30]!r}. Give the contents of "
                "a file that to_json wrote."
            ) from None
        raise FormatError(
            f"The JSON text is truncated or damaged: {error}. Copy or store it again."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FormatError(
            "The text is JSON, but not a stored model or fit of spatext: it lacks "
            f'"format": "{FORMAT}".'
        )
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise FormatError(f"The stored text is damaged: its version is {version!r}.")
    if version > VERSION:
        raise FormatError(
            f"The text has format version {version}, from a newer spatext "
            f"({document.get('library_version')}); this one reads up to version "
            f"{VERSION}. Upgrade spatext."
        )
    if (kind := document.get("kind")) not in ("model", "fit"):
        raise FormatError(f"The stored text is damaged: its kind is {kind!r}.")
    return document


class _RangeBudget:
    """Counts the labels of all ranges, since a few bytes can ask for any number."""

    def __init__(self, limit: int) -> None:
        self.limit, self.count = limit, 0

    def __call__(self, node: dict[str, Any]) -> dict[str, Any]:
        match node:
            case {"type": "range", "start": start, "stop": stop, "step": step}:
                if not (step and all(type(n) is int for n in (start, stop, step))):
                    raise FormatError(f"The stored text has a damaged range: {node}.")
                self.count += max(-((start - stop) // step), 0)
        if self.count > self.limit:
            raise FormatError(
                "The stored text is damaged: its ranges pass the limit of "
                f"{self.limit:,} labels for a text of its length."
            )
        return node


def _check_widths(items: Any) -> Any:
    """NumPy pads every text in an array to the longest."""
    if isinstance(items, str) and len(items) > _LONGEST_IN_ARRAY:
        raise ValueError(
            f"a text in an array passes the limit of {_LONGEST_IN_ARRAY:,} characters"
        )
    if isinstance(items, np.ndarray):
        _check_widths(items.tolist())
    elif isinstance(items, list | tuple):
        for each in items:
            _check_widths(each)
    return items


def _refuse_constant(token: str) -> None:
    raise ValueError(f"{token} is not a JSON number")


@contextmanager
def reading(field: str) -> Iterator[None]:
    """Blame a field for whatever goes wrong while it is read."""
    try:
        yield
    except FormatError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        cause = f"{error} is missing" if type(error) is KeyError else str(error)
        raise FormatError(
            f"The stored text is damaged in {field!r}: {cause.rstrip('.')}."
        ) from error


class Codec:
    """Turns arguments, and the objects that hold them, to plain values and back.

    It builds only spatext's own subclasses of `bases`, and the caller's `classes`.
    """

    def __init__(self, bases: tuple[type, ...], classes: Iterable[type] = ()) -> None:
        given = list(classes) if isinstance(classes, Iterable) else [classes]
        if not all(isinstance(each, type) for each in given):
            raise FormatError(
                f"classes must hold classes, as in classes=[MyModel]; got {classes!r}."
            )
        self._given = {each.__name__: each for each in given}
        if len(self._given) < len(set(given)):
            raise FormatError("classes holds two classes of one name. Keep one.")
        self._bases, self._own = bases, stored_classes(*bases)
        self._names = {cls: name for name, cls in self._own.items()}

    def write(self, value: Any) -> Any:
        if value is None or isinstance(value, bool | np.bool_):
            return None if value is None else bool(value)
        if isinstance(value, str):
            return value
        if isinstance(value, Integral) and not isinstance(value, np.timedelta64):
            return int(value)
        if isinstance(value, Real) and not isinstance(value, np.timedelta64):
            number = float(value)
            return number if math.isfinite(number) else {"float": str(number)}
        if isinstance(value, list | range):
            return [self.write(each) for each in value]
        if isinstance(value, tuple):
            return {"tuple": self.write(list(value))}
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return {"mapping": {key: self.write(each) for key, each in value.items()}}
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
            return {"array": self.write(_check_widths(value.tolist()))}
        if isinstance(value, self._bases):
            return self.write_object(value)
        return self._write_other(value)

    def write_object(self, value: Any) -> dict[str, Any]:
        name = self._names.get(type(value), type(value).__name__)
        # So marked, a user's class is never taken for one of ours with its name.
        mark = {} if type(value) in self._names else {"user_written": True}
        arguments = {
            key: self._write_argument(value, key, each)
            for key, each in value._stored_arguments().items()
        }
        return {"class": name, **mark, "arguments": arguments}

    def _write_argument(self, owner: Any, name: str, value: Any) -> Any:
        try:
            return self.write(value)
        except TypeError as error:
            raise ValueError(
                f"The argument {name} of {type(owner).__name__} cannot be stored: "
                f"{error}. Use numbers, text, arrays, or lists of those."
            ) from None

    def _write_other(self, value: Any) -> Any:
        raise TypeError(f"JSON has no form for the type {type(value).__name__}")

    def read(self, node: Any) -> Any:
        match node:
            case list():
                return [self.read(each) for each in node]
            case {"class": _}:
                return self.read_object(node)
            case {"float": "nan" | "inf" | "-inf" as text}:
                return float(text)
            case {"tuple": list(items)}:
                return tuple(self.read(items))
            case {"mapping": dict(items)}:
                return {key: self.read(each) for key, each in items.items()}
            case {"array": items}:
                return np.array(_check_widths(self.read(items)))
            case dict():
                return self._read_other(node)
        return node

    def read_object(self, node: dict[str, Any]) -> Any:
        name = node["class"]
        if node.get("user_written"):
            if name not in self._given:
                raise FormatError(
                    f"The text holds the user-written class {name!r}, whose code is "
                    f"never stored. Define it, and pass classes=[{name}] to from_json."
                )
            cls = self._given[name]
        elif name in self._own:
            cls = self._own[name]
        else:
            raise FormatError(
                f"This spatext has no class {name!r} to restore here. The text is "
                "damaged, or from a newer release."
            )
        items = node["arguments"].items()
        return cls(**{key: self._read_argument(name, key, each) for key, each in items})

    def read_model(self, node: dict[str, Any], kind: type) -> Any:
        if not isinstance(model := self.read_object(node), kind):
            raise ValueError(f"{type(model).__name__} is not a dependence model")
        return model

    def _read_argument(self, owner: str, name: str, node: Any) -> Any:
        return self.read(node)

    def _read_other(self, node: dict[str, Any]) -> Any:
        raise ValueError(f"no kind of value has the fields {list(node)}")
