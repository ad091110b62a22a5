"""Parsing numbers as programs, spreadsheets and people write them."""

import math
import re
import unicodedata

from asktell.study.files.text import quoted

DECIMAL_MARKS = (".", ",")

_LONGEST = 1100  # characters: the exact decimal form of any double fits
_INFINITE = re.compile(r"[+-]?(inf(inity)?|1[.,]#inf0*)", re.IGNORECASE)
# NaN as C, Windows, R and spreadsheets write it, and Fortran's stars for an overflowed field.
_UNDEFINED = re.compile(r"[+-]?(nan(\(\w*\))?|1[.,]#(ind|[qs]nan)0*)|#?n/?a|\*+", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[0-9., ']+)"
    # Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
    r"(?:[edq](?P<exponent>[+-]?[0-9]+)|(?P<bare_exponent>[+-][0-9]{3}))?",
    re.IGNORECASE,
)
# A number that can only have a decimal point. Three decimals might be a group of thousands.
_PLAIN = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})(?:[eE][+-]?[0-9]+)?")
_LOOKALIKES = str.maketrans({"\N{MINUS SIGN}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '])[0-9]{3}(\1[0-9]{3})*")  # digits in groups of three


def read_number(
    text: str, decimal: str | None = ".", *, thousands: bool = False, remedy: str = ""
) -> float:
    """Read one number, which may be NaN or infinite.

    `decimal` is the decimal mark. With None it may be either, and an ambiguous number such as 1,234
    is refused. Separators of thousands are refused unless `thousands` is set, since they may stand
    between two numbers. `remedy` is added to a message about the mark.
    """
    by_mark = _interpretations(text, thousands)
    if decimal is None and len(by_mark) == 2 and abs(by_mark["."] - by_mark[","]) > 0:
        small, large = sorted(by_mark.values(), key=abs)
        cause = f"may be {small:.15g} or {large:.15g}"
    elif decimal is None and by_mark:
        return next(iter(by_mark.values()))
    elif decimal in by_mark:
        return by_mark[decimal]
    elif by_mark:
        cause = f"is not written with a decimal {'point' if decimal == '.' else 'comma'}"
    else:
        raise ValueError(f"{quoted(text.strip())} is not a number")
    message = f"{text.strip()!r} {cause}"
    raise ValueError(f"{message}. {remedy}" if remedy else message)


def is_number(text: str) -> bool:
    """Whether `text` is one number, with either decimal mark."""
    return bool(_interpretations(text, thousands=False))


def implied_decimal_mark(text: str) -> str | None:
    """Return the only decimal mark that fits `text`: "," for 0,5, but None for 5 or for 1,234."""
    by_mark = _interpretations(text, thousands=True)
    return next(iter(by_mark)) if len(by_mark) == 1 else None


def _interpretations(text: str, thousands: bool) -> dict[str, float]:
    """Return the value of `text` under each decimal mark with which it is a number."""
    if len(text) > _LONGEST:
        return {}
    if _PLAIN.fullmatch(text):  # a fast path for most numbers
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
    by_mark = {}
    for mark in DECIMAL_MARKS:
        whole, found, fraction = number["digits"].partition(mark)
        if thousands and not exponent and _GROUPED.fullmatch(whole):
            whole = re.sub(r"\D", "", whole)
        if (whole + fraction).isdecimal() and (found or not number["bare_exponent"]):
            by_mark[mark] = float(f"{number['sign']}{whole}.{fraction}e{exponent or 0}")
    return by_mark
