"""The one place where text becomes a number."""

import math
import re
import unicodedata

from asktell.study.files.text import shortened

DECIMAL_MARKS = (".", ",")

_LONGEST = 1100  # characters: the exact decimal form of any double fits
_INFINITE = re.compile(r"[+-]?(inf(inity)?|1[.,]#inf0*)", re.IGNORECASE)
# As C, Windows, R and spreadsheets write it. Fortran fills a field that is too narrow with stars.
_UNDEFINED = re.compile(r"[+-]?(nan(\(\w*\))?|1[.,]#(ind|[qs]nan)0*)|#?n/?a|\*+", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[0-9., ']+)"
    # Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
    r"(?:[edq](?P<exponent>[+-]?[0-9]+)|(?P<bare_exponent>[+-][0-9]{3}))?",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})(?:[eE][+-]?[0-9]+)?")
_LOOKALIKES = str.maketrans({"\N{MINUS SIGN}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '])[0-9]{3}(\1[0-9]{3})*")


def read_number(
    text: str, decimal: str | None = ".", *, thousands: bool = False, remedy: str = ""
) -> float:
    """Read a number as programs and spreadsheets write it, NaN and the infinities included.

    `decimal` is the decimal mark. With None it may be either, and a number such as 1,234 that
    reads differently with each is refused. So is any mark between thousands, which may as well
    stand between two numbers, unless `thousands` allows it. `remedy` says how to state the mark.
    """
    readings = _readings(text, thousands)
    if decimal is None and len(readings) == 2 and abs(readings["."] - readings[","]) > 0:
        small, large = sorted(readings.values(), key=abs)
        cause = f"may be {small:.15g} or {large:.15g}"
    elif decimal is None and readings:
        return next(iter(readings.values()))
    elif decimal in readings:
        return readings[decimal]
    elif readings:
        cause = f"is not written with a decimal {'point' if decimal == '.' else 'comma'}"
    else:
        raise ValueError(f"{shortened(text.strip())} is not a number")
    raise ValueError(f"{text.strip()!r} {cause}{remedy and '. '}{remedy}")


def is_number(text: str) -> bool:
    """Whether `text` is one number, with either decimal mark."""
    return bool(_readings(text, thousands=False))


def evident_mark(text: str) -> str | None:
    """The decimal mark that `text` proves: "," for 0,5 but none for 5, for 1,234 or for a word."""
    readings = _readings(text, thousands=True)
    return next(iter(readings)) if len(readings) == 1 else None


def _readings(text: str, thousands: bool) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes sense of it."""
    if len(text) > _LONGEST:
        return {}
    if _PLAIN.fullmatch(text):  # most numbers, and much quicker
        return {".": float(text)}
    if not text.isascii():
        # Superscripts would pass for digits after normalising, and make 103 of ten cubed.
        if any(each.isdigit() and not each.isdecimal() for each in text):
            return {}
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    text = text.strip()
    if _UNDEFINED.fullmatch(text):
        return dict.fromkeys(DECIMAL_MARKS, math.nan)
    if _INFINITE.fullmatch(text):
        return dict.fromkeys(DECIMAL_MARKS, -math.inf if text[0] == "-" else math.inf)
    number = _NUMBER.fullmatch(text)
    if not number:
        return {}
    exponent = number["exponent"] or number["bare_exponent"]
    readings = {}
    for mark in DECIMAL_MARKS:
        whole, found, fraction = number["digits"].partition(mark)
        if thousands and not exponent and _GROUPED.fullmatch(whole):
            whole = re.sub(r"\D", "", whole)
        if (whole + fraction).isdecimal() and (found or not number["bare_exponent"]):
            readings[mark] = float(f"{number['sign']}{whole}.{fraction}e{exponent or 0}")
    return readings
