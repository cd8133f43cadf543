"""The words and signs that people type for units and currencies."""

from __future__ import annotations

import re

from scenarios.core.text import quoted

# pint's name, then other spellings. Letter case does not matter for any of these.
_SPELLINGS = """
    W watt watts wp 瓦 | kW kilowatt kilowatts kwp kwe kwel kwth kwt 千瓦 квт | GW gwp gwe gwel gwth
    MW megawatt megawatts mwp mwe mwel mwth mwt 兆瓦 мвт | Wh | GWh | TWh
    kWh kwhe kwhel kwhth kwhr 千瓦时 | MWh mwhe mwhel mwhth mwhr 兆瓦时
    J | kJ | MJ | GJ 吉焦 | TJ | kcal | Gcal | Btu | MMBtu | therm | VA | kVA | MVA | var | kvar | Mvar
    V | kV | kA | s sec secs second seconds 秒 | min mins minute minutes 分钟
    h hr hrs hour hours std 小时 时 | day d days 天 日 | week wk weeks 周
    common_year y yr yrs year years 年 | g gram grams 克 | kg kilogram kilograms 千克 公斤
    t tonne tonnes 吨 | kilotonne kt
    m meter meters metre metres 米 | km 千米 公里 | cm | mm 毫米 | liter l litre litres
    Pa | hPa | kPa | MPa | bar barg barü | mbar mbarg | psi psig | bar_absolute bara
    degC °c c celsius 摄氏度 | degF °f f fahrenheit | K °k kelvin
    degree deg degrees | percent % pct | dimensionless pu p.u. p.u -
"""
NAMES = {
    word.lower(): words[0]
    for entry in re.split(r"[|\n]", _SPELLINGS)
    if (words := entry.split())
    for word in words
}
# Here the case does matter.
EXACT = {"a": "common_year", "Mm": "Mm", "Mg": "Mg", "Mt": "megatonne", "°": "degree", "标方": "normal_m3"}
DEFINITIONS = (
    "money = [money]",
    "normal_m3 = [normal_volume]",
    "var = watt",
    "MMBtu = 1e6 * Btu",
    "bar_absolute = bar; offset: -1.01325",
)
_UNCLEAR = {
    r"m(W|Wh|J|Pa|VA)": 'a small "m" before a capital means milli. For mega, write a capital "M"',
    r"(?i:tons?)|mt|MT": 'there are several tons. Write "t" for 1000 kg',
    r"(?i:months?|mo)|月": 'months differ in length. Write days, such as "30 d"',
    r"(?i:[ns]m)": 'a volume of gas depends on its state. Write its energy, or for hydrogen "kg" or "Nm3"',
    r"度": 'it may be an energy or a temperature. Write "kWh" or "°C"',
}

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN CLP COP ARS"
_CODES = f"""{_DOLLARS} EUR CNY JPY GBP CHF DKK NOK SEK ISK PLN CZK HUF RON BGN TRY RUB UAH INR PKR KRW
    BRL ZAR AED SAR ILS EGP MAD NGN KES IDR MYR THB VND PHP IRR"""
# The currencies that a word may mean, and its value in that currency: 0.01 for a cent.
_MONEY = {
    word: (codes.split(), size)
    for words, codes, size in [
        ("€ euro euros 欧元", "EUR", 1.0),
        ("$ dollar dollars", _DOLLARS, 1.0),
        ("us$ 美元", "USD", 1.0),
        ("元 rmb yuan 人民币", "CNY", 1.0),
        ("¥", "CNY JPY", 1.0),
        ("円 yen", "JPY", 1.0),
        ("£", "GBP", 1.0),
        ("₹", "INR", 1.0),
        ("₩", "KRW", 1.0),
        ("zł", "PLN", 1.0),
        ("kr", "DKK NOK SEK ISK", 1.0),
        ("ct cts cent cents ¢", f"EUR {_DOLLARS}", 0.01),
        ("€ct ct€ c€ €c eurct eurocent", "EUR", 0.01),
        ("p pence", "GBP", 0.01),
        ("rp rappen", "CHF", 0.01),
        ("øre öre", "DKK NOK SEK", 0.01),
        *((code.lower(), code, 1.0) for code in _CODES.split()),
    ]
    for word in words.split()
}
_MULTIPLES = {"": 1.0, "k": 1e3, "M": 1e6, "万": 1e4}


def refuse_unclear(word: str) -> None:
    for pattern, reason in _UNCLEAR.items():
        if re.fullmatch(pattern, word):
            raise ValueError(f"the unit {quoted(word)} is unclear: {reason}.")


def money_size(word: str, currency: str | None) -> float | None:
    """Return the word's value in the scenario's currency, or None if it is not money."""
    own = _MONEY.get(currency.lower(), ([currency], 1.0))[0] if currency else []
    for prefix, multiple in _MULTIPLES.items():
        if not word.startswith(prefix):
            continue
        name = word.removeprefix(prefix).lower()
        if currency and name == currency.lower():
            return multiple
        if name in _MONEY:
            codes, size = _MONEY[name]
            if currency and not set(codes) & set(own):
                raise ValueError(
                    f"{quoted(word)} is not the scenario's currency, {currency}. "
                    f"Convert the amount to {currency}, or change `currency`."
                )
            return multiple * size
    return 1.0 if currency is None and re.fullmatch("[A-Z]{3}", word) else None
