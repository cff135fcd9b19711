"""Units as files spell them, and their conversion to ours: SI, with temperatures in degrees Celsius."""

import re
from functools import cache
from typing import Any

#: Ours for each kind of quantity.
OURS = {
    "length": "m", "speed": "m/s", "discharge": "m**3/s", "pressure": "Pa", "temperature": "degC",
    "energy flux": "W/m**2", "rate": "1/s", "angle": "degree",
}  # fmt: skip
#: DHI's codes for lengths, each with its name and its size in m, so that reading a mesh needs no library of units.
MIKE_LENGTHS = {
    "1000": ("m", 1.0), "1001": ("km", 1e3), "1002": ("mm", 1e-3), "1003": ("ft", 0.3048), "1007": ("cm", 0.01),
    "1014": ("survey_foot", 1200 / 3937),
}  # fmt: skip
#: The names of all of its codes that are known.
MIKE_UNITS = {code: name for code, (name, _) in MIKE_LENGTHS.items()} | {
    "1800": "m3/s", "1801": "cfs", "2000": "m/s", "2002": "ft/s", "2800": "degC", "6100": "Pa", "6101": "hPa",
}  # fmt: skip
_DEGREE = r"(?:deg(?:ree)?s?[ _.]*|\xb0 ?)"
#: Spellings that the library lacks, or would take for something else: kt for a kilotonne, and mb for a millibarn.
_SPELLINGS = {
    "kts?|kn|knots?": "knot",
    "mb|mbars?|millibars?": "mbar",
    "hpa": "hPa",
    "kpa": "kPa",
    "pa": "Pa",
    "cfs|cusecs?": "ft**3/s",
    "kcfs": "1000*ft**3/s",
    "cms|cumecs?": "m**3/s",
    "ms-1|ms\\^-1": "m/s",
    "cms-1": "cm/s",
    "kph|kmh|kmh-1": "km/h",
    "l/s": "liter/s",
    "ml/d(ay)?": "megaliter/day",
    "mgd": "1e6*gallon/day",
    "inhg": "inHg",
    "mmhg": "mmHg",
    "(us[ _]?)?survey[ _]?f(oo|ee)?t|f(oo|ee)?t[ _]?us|us-ft": "survey_foot",
    f"{_DEGREE}?c(elsius|entigrade)?": "degC",
    f"{_DEGREE}?f(ahrenheit)?": "degF",
    f"{_DEGREE}?k(elvin)?": "kelvin",
    f"degt|{_DEGREE}(true|t|n|north)?": "degree",
}
#: The density of the water in which rain may be weighed, in kg/m3.
_FRESH = 1000.0


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _parsed(text: str) -> Any:
    """A quantity of the library, or None. Exponents may be written as UDUNITS does, as in m s-1."""
    text = text.strip().translate(str.maketrans("\xb2\xb3\xb9\u207b\u2212\xb7\xba", "231-- \xb0", "{}"))
    if not 0 < len(text) < 60 or re.search(r"\d{5}|(\*\*|\^)[^a-z]*(\*\*|\^)", text, re.IGNORECASE):
        return None
    known = next((unit for spelling, unit in _SPELLINGS.items() if re.fullmatch(spelling, text.lower())), None)
    if known in ("degC", "degF"):
        return _registry().Quantity(1.0, known)
    text = re.sub(r"(?<=[a-z\d])\.(?=[a-z])", " ", text.replace("_", " "), flags=re.IGNORECASE)
    text = re.sub(r"(?<=[a-z])(-?\d)\b", r"**\1", text, flags=re.IGNORECASE)
    # Capitals are tried last, but for single letters: M3/S is a discharge, and N m-2 a stress.
    for spelling in [known] if known else [re.sub("[A-Z][a-z]{3,}|[A-Z]{2,}", lambda m: m[0].lower(), text), text]:
        try:
            return _registry().Quantity(_registry().parse_expression(spelling))
        except Exception:  # The library's parser lets errors of every kind through.
            continue
    return None


@cache
def conversion_to(text: str, kind: str) -> tuple[float, float] | None:
    """The factor and the offset that take values in a unit to ours for a kind, or None if it is of another."""
    if text == OURS[kind]:
        return 1.0, 0.0
    for unit in map(_parsed, dict.fromkeys([text, text.lower()])):
        if unit is None or (kind == "angle" and unit.unitless):
            continue
        if kind == "speed" and unit.is_compatible_with("kg/m**2/s"):
            return float(unit.to("kg/m**2/s").magnitude) / _FRESH, 0.0
        if unit.is_compatible_with(OURS[kind]):
            zero, one = (
                float(_registry().Quantity(value * unit.magnitude, unit.units).to(OURS[kind]).magnitude)
                for value in (0, 1)
            )
            return float(f"{one - zero:.13g}"), zero
    return None


def kind_of(text: str) -> str | None:
    """Which of our kinds a unit measures."""
    return next((kind for kind in OURS if conversion_to(text, kind)), None)


def is_unit(text: str) -> bool:
    """Whether it is one of anything."""
    return _parsed(text) is not None
