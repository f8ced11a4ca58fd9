"""Codes of countries and their regions, as the `holidays` package knows them."""

import re
from difflib import get_close_matches
from functools import lru_cache

from seriesdata.errors import InputError, unknown
from seriesdata.flags import flag


@lru_cache(maxsize=1024)
def country_code(text: str) -> str:
    """The ISO 3166 form, such as `DE` or `US-CA`, of a code or an English name in any case."""
    countries = _countries()
    if _plain(text) in countries:
        return countries[_plain(text)]
    country, *region = re.split(r"[-_/: ]+", text.strip(), maxsplit=1)
    if _plain(country) not in countries:
        near = get_close_matches(_plain(text), countries, n=1, cutoff=0.8)
        hint = f" Did you mean {countries[near[0]]!r}?" if near else ""
        raise InputError(
            f"No public holidays are known for the country {text!r}.{hint} Give {flag('country')} "
            "an ISO 3166 code such as DE or GB, or one with a region, such as US-CA."
        )
    code = countries[_plain(country)]
    if not region or not region[0]:
        return code
    return f"{code}-{_region(code, region[0])}"


def _region(country: str, text: str) -> str:
    import holidays

    rules = holidays.country_holidays(country)
    if not rules.subdivisions:
        raise InputError(
            f"No regions of {country} are known, so {text!r} is not. Use "
            f"{flag('country', country)}."
        )
    regions = {_plain(name): code for name, code in rules.subdivisions_aliases.items()}
    regions |= {_plain(code): code for code in rules.subdivisions}
    if _plain(text) not in regions:
        raise unknown(f"region of {country}", text, rules.subdivisions)
    return regions[_plain(text)]


@lru_cache(maxsize=1)
def _countries() -> dict[str, str]:
    """Every name and code of a country, with its two-letter code."""
    from holidays.registry import COUNTRIES

    return {
        _plain(name): names[1] for module, names in COUNTRIES.items() for name in (module, *names)
    }


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text).strip().casefold()
