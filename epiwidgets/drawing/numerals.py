"""Numbers written for reading, in plain Unicode."""

import math

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int = 4) -> str:
    """``1234.5`` as 1,234 and ``-2e-7`` as −2×10⁻⁷, to `digits` significant digits."""
    if math.isnan(value):
        return "undefined"
    sign, size = "−" if value < 0 else "", abs(value)
    if math.isinf(size):
        return f"{sign}∞"
    if size == 0:
        return "0"
    mantissa, exponent = f"{size:.{digits - 1}e}".split("e")
    power = int(exponent)
    if -4 <= power < 6:
        return sign + _trimmed(f"{size:,.{max(digits - 1 - power, 0)}f}")
    factor = _trimmed(mantissa)
    return f"{sign}{'' if factor == '1' else factor + '×'}{power_of_ten(power)}"


def power_of_ten(power: int) -> str:
    return "10" + str(power).translate(_RAISED)


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text
