"""Tasks of whole datasets, and the design families that the validation study draws on."""

from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from metadb.tasks import scorable
from seriesdata import corpus
from trainers.scoring.task import Task, default_windows

MAX_SERIES = 200
MAX_HISTORY = 3000
# The families of these datasets are kept out of `development`, so that its tables can be repeated.
HELD_OUT = (
    *("gb_solar_generation", "irish_buoy_wave_height", "nab_aws_io"),
    *("capital_bikeshare_hourly", "ercot_zone_load", "gas_turbine_output", "ms_api_latency"),
    *("spain_electricity_price", "bicimad_users", "ecb_exchange_rates", "montreal_bike_paths"),
    *("putah_creek_flow", "resort_hotel_arrivals", "us_city_rainfall"),
    *("world_city_max_temperature", "dominicks_orange_juice", "rail_cartel_grain"),
    *("rki_grippeweb", "us_state_ili", "walmart_department_sales", "europe_unemployment"),
    *("fred_md", "india_onion_arrivals", "insurance_quotes", "m2_monthly", "aus_migration"),
    *("aus_tobacco", "uk_house_prices", "us_state_crime", "world_population"),
    *("m4_hourly", "m4_weekly", "hospital_patient_counts", "car_parts_sales"),
    *("covid_deaths_cumulative", "a10", "h02", "ausbeer", "qgas", "qcement", "elecdaily"),
    *("hyndsight", "auscafe", "usmelec", "gasoline", "calls"),
)


def development() -> list[str]:
    """A dataset from each design family that is not held out."""
    judged = {corpus.dataset(name).family for name in HELD_OUT}
    judged |= {"m1", "m3", "nn5", *corpus.families_of(corpus.TEST_FOLD)}
    shuffled = sorted(corpus.datasets(), key=lambda d: sha256(d.name.encode()).digest())
    return list({d.family: d.name for d in shuffled if d.family not in judged}.values())


def last_window(name: str, mirror: Path | None) -> Task:
    """The whole dataset, as competitions score it."""
    return Task(corpus.load(name, mirror), corpus.dataset(name).horizon)


def last_windows(name: str, mirror: Path | None) -> Task:
    """The dataset's end at its usual horizon, with more test windows for fewer series."""
    panel, horizon = corpus.load(name, mirror), corpus.dataset(name).horizon
    windows = default_windows(panel.sample(MAX_SERIES), horizon)
    panel = replace(panel.tail(MAX_HISTORY + windows * horizon), future=None)
    usable = np.flatnonzero(scorable(panel, windows * horizon))
    return Task(panel.take(usable).sample(MAX_SERIES), horizon, windows)
