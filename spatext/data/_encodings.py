"""Turn the bytes of a text file into text."""

import codecs
import re
import unicodedata

from charset_normalizer import from_bytes

from spatext._warnings import warn
from spatext.exceptions import DataWarning

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1258), 932, 949, 950)]
# Icelandic and some Italian letters are left out: their bytes are far more often
# Czech, Polish or Turkish ones.
_WESTERN = "àáâãäåæçèéêëíîïñóôõöøúûüß"
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_WESTERN}{_WESTERN.upper()}°ºµ²©€–—‘’“”«»\xa0]|[À-ÿ]{{3}}"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def decode(data: bytes, encoding: str | None, name: str) -> str:
    """Decode a file, trusting its byte-order mark before `encoding`."""
    marked = next((v for mark, v in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding is None:
        _check_is_text(data[:4096].decode("latin-1"), name)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise ValueError(
            f"encoding must name a text encoding, such as 'cp1252'; got {encoding!r}."
        ) from error
    except UnicodeDecodeError as error:
        # Where most accents are sound UTF-8, any code page would garble them.
        rest = data.decode("utf-8", "ignore")
        n_sound = len(rest.encode()) - len(rest.encode("ascii", "ignore"))
        if encoding or n_sound >= 2 * (len(data) - len(rest.encode())):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"Line {line} of the {name} is not valid {encoding or 'UTF-8'} text. "
                "Correct it, or name the file's encoding with encoding=."
            ) from error
        text = _from_code_page(data, name)
    _check_is_text(text[:4096], name)
    # Old exports pad with NUL and end with Ctrl-Z.
    text = text.replace("\0", "").rstrip("\x1a").lstrip("\ufeff")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _check_is_text(head: str, name: str) -> None:
    if len(_CONTROL.findall(head)) > 1 + len(head) / 25:
        raise ValueError(
            f"The {name} is binary, and no CSV, Excel or Parquet table. Save it as "
            "one of those."
        )


def _from_code_page(data: bytes, name: str) -> str:
    # Detectors fail on a few accents among many digits, the commonest case.
    western = data.decode("cp1252", "replace")
    if not _NOT_WESTERN.search(western):
        return western

    words = dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][@-\xff]*", data))
    guesses = from_bytes(b" ".join(words), cp_isolation=[*_CODE_PAGES, "gb18030"])
    for guess in guesses:
        try:
            text = data.decode(guess.encoding)
        except UnicodeDecodeError:
            continue
        warn(
            f"The {name} is not UTF-8. Its encoding is guessed to be {guess.encoding}, "
            f"which gives {str(guess)[:40]!r}. Confirm or correct that with encoding=.",
            DataWarning,
        )
        return text
    raise ValueError(
        f"The {name} is not UTF-8, and its encoding cannot be told. Name it with "
        "encoding=, such as 'cp1250', or save the file as UTF-8."
    )
