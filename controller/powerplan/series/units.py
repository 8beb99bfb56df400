"""Signs that a price is not per kWh, or an intensity not in grams per kWh."""

import re
from collections.abc import Sequence

import numpy as np

from powerplan.arrays import Floats

# The typical value of a series is held to these. They are wide enough for any grid, and far narrower than 1,000 times.
_DOLLARS_PER_KWH = (0.0003, 2.0)
_GRAMS_PER_KWH = (2.0, 2000.0)
# Only the order of magnitude matters.
_PER_DOLLAR = {
    currency: rate
    for rate, currencies in (
        (0.4, "KWD BHD OMR"),
        (1, "USD EUR GBP CHF JOD $ US$ € £ EURO EUROS DOLLAR DOLLARS"),
        (1.6, "CAD AUD NZD SGD BGN BAM AZN"),
        (4, "PLN RON ILS AED SAR QAR MYR PEN BRL GEL TND"),
        (9, "SEK NOK DKK CNY RMB HKD MAD KR"),
        (20, "CZK MXN ZAR MDL"),
        (45, "TWD THB TRY UAH PHP UYU EGP MKD"),
        (100, "INR RUB RSD BDT KES ISK JPY DZD ALL ₹ ¥ CT CENT CENTS"),
        (400, "HUF PKR LKR KZT CRC AMD"),
        (1200, "KRW CLP ARS NGN IQD ₩"),
        (4000, "COP UGX TZS"),
        (18_000, "IDR VND UZS"),
    )
    for currency in currencies.split()
}
_KWH_IN = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_PER_ENERGY = r"[\s_]*(?:/|per|pro|je|par|por)[\s_]*(?P<energy>[kmg]?)wh(?:rs?)?(?![a-z])"
_CENTS = r"(?<![^\W\d_])(?:c|ct|cts|c€|(?:euro)?cents?|p|pence|[öø]re|rp|gr|snt)\.?|¢"
_PRICE = re.compile(rf"(?P<cents>{_CENTS})?{_PER_ENERGY}|(?:eur|usd|gbp|price)[\s_]*(?P<bare>[km])wh")
_GRAMS_IN = {"g": 1.0, "gram": 1.0, "kg": 1e3, "lb": 453.6, "pound": 453.6, "t": 1e6, "ton": 1e6, "tonne": 1e6}
_INTENSITY = re.compile(rf"(?<![a-z])(?P<mass>{'|'.join(_GRAMS_IN)})s?[\s_]*(?:co[2₂][-\s_]*(?:eq?)?\.?)?{_PER_ENERGY}")


def price_doubt(values: Floats, *, captions: Sequence[str], scale: float, currency: str) -> str | None:
    """`values` have been scaled. The `currency` is only a label, so one that is not known puts no value in doubt."""
    rate = _PER_DOLLAR.get(currency.upper())
    in_cents = bool(re.fullmatch(_CENTS, currency.lower()))
    if scale == 1 and (doubt := stated_price_unit(captions, per_whole=100 if in_cents else 1)):
        return doubt
    typical = _typical(values)
    if rate is None or not typical or _DOLLARS_PER_KWH[0] <= typical / rate <= _DOLLARS_PER_KWH[1]:
        return None
    side = "more" if typical > rate else "less"
    return (
        f"its typical value is {typical:.6g} {currency} per kWh, far {side} than electricity costs; "
        "check spec.currency and scale, which is 0.001 for prices per MWh, 0.01 for cents per kWh, and otherwise 1"
    )


def intensity_doubt(values: Floats, *, captions: Sequence[str], scale: float) -> str | None:
    """`values` have been scaled."""
    if scale == 1 and (doubt := stated_intensity_unit(captions)):
        return doubt
    typical = _typical(values)
    if not typical or _GRAMS_PER_KWH[0] <= typical <= _GRAMS_PER_KWH[1]:
        return None
    side = "more" if typical > _GRAMS_PER_KWH[1] else "less"
    return (
        f"its typical value is {typical:.6g} g per kWh, far {side} than a grid emits; check scale, which is 1000 for "
        "kg per kWh or tonnes per MWh, 0.4536 for pounds per MWh, 0.001 for g per MWh and 1 for g per kWh"
    )


def stated_price_unit(captions: Sequence[str], *, per_whole: float = 1) -> str | None:
    """What to do if the first caption that gives a unit gives another than ours. `per_whole` is 100 for cents."""
    for caption in captions:
        if (found := _PRICE.search(caption[:200].lower())) and not _INTENSITY.search(caption[:200].lower()):
            needed = per_whole / (100 if found["cents"] else 1) / _KWH_IN[found["bare"] or found["energy"]]
            return _advice(caption, needed, "prices are taken as whole units of currency per kWh")
    return None


def stated_intensity_unit(captions: Sequence[str]) -> str | None:
    for caption in captions:
        if found := _INTENSITY.search(caption[:200].lower()):
            needed = _GRAMS_IN[found["mass"]] / _KWH_IN[found["energy"]]
            return _advice(caption, needed, "intensities are taken as grams per kWh")
    return None


def _advice(caption: str, needed: float, ours: str) -> str | None:
    if needed == 1:
        return None
    return f"the file says {caption!r:.100}, but {ours}; set scale: {np.format_float_positional(needed, 10, trim='-')}"


def _typical(values: Floats) -> float:
    """Zero is the same in every unit, and so says nothing."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0
