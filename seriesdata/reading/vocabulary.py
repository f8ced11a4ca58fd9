"""The words by which columns and cells are recognised, without case or accents."""

import re


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME_NAMES = _set(
    "ds date datetime timestamp time datum fecha data dato dt ts zeit zeitstempel tijd period "
    "periode periodo timeperiod refdate observationdate 日期 日付 时间 날짜 дата"
)
STEP_NAMES = _set("t step steps timestep timeidx timeindex tick iteration cycle")
PARTS = {
    "year": _set("year years yr yyyy jahr annee an ano anio anno jaar rok ar 年 год"),
    "quarter": _set("quarter qtr q quartal trimestre kwartaal"),
    "month": _set("month months mon mo mm mnth monat mois mes mese maand 月 месяц"),
    "week": _set("week weeks wk isoweek weekofyear weeknumber woche kw semaine semana settimana"),
    "day": _set("day dd dy dayofmonth dateofmonth tag jour dia giorno dag 日 день"),
    "yearday": _set("doy dayofyear yday"),
    "hour": _set("hour hr hh hourending he stunde heure hora ora uur"),
    "minute": _set("minute min minuto"),
    "second": _set("second sec"),
}
WEEKDAY_NAMES = _set("weekday dayofweek dow wday")
TIME_WORDS = TIME_NAMES.union(
    *(PARTS[part] for part in ("year", "quarter", "month", "week", "day", "hour")),
    _set("epoch unix unixtime yearmonth yyyymm yyyymmdd ym dates days hours minutes seconds"),
) - _set("an ar q he hr hh mm mo data")

ALWAYS_IDS = _set("uniqueid itemid")
ID_WORDS = _set("id code key sku nbr no nr zip fips")
ID_NAMES = _set(
    "store shop item product series station sensor site dept department region meter host instance"
)
# Things that are often numbered from 1, and so must not be taken for months or hours.
ENTITY_WORDS = (ID_WORDS | ID_NAMES) | _set(
    "account age area article band bin branch brand building category channel city class client "
    "cluster cohort company country county customer decile device district division factory farm "
    "firm grade group hospital household industry level line location machine market member model "
    "node office outlet panel patient person plant plot province quartile rank room route school "
    "sector segment sid state subject team tier turbine type uid unit user ward warehouse well "
    "zone artikel bezirk filiale gruppe kunde produkt werk magasin produit groupe tienda sucursal "
    "producto grupo loja negozio winkel butik"
)
PLACE_NAMES = _set("lat latitude lon long lng longitude elevation altitude")
TOTALS = _set("total totals totaal totale sum summe gesamt insgesamt") | {"grand total"}
# In the rows above a table's figures, the first cell says whether a row names or only describes.
NAME_WORDS = _set("name names title series description label titel bezeichnung nom nombre")
DESCRIBING_WORDS = _set(
    "unit units uom einheit unite unidad eenheid frequency freq source type kind currency scale "
    "note notes adjustment multiplier"
)
UNITS = _set("% °c °f w kw mw gw wh kwh mwh gwh kg t mm cm km m3 m/s km/h hpa eur usd gbp pcs")
VALUE_NAMES = ("y", "target", "value", "obsvalue")
# What people forecast, the likeliest first; and words that mark a driver or a plan.
TARGET_WORDS = (
    _set(
        "target sales sold demand quantity qty absatz menge verkauf ventes vente quantite demande "
        "ventas venta cantidad demanda vendas quantidade vendite quantita verkoop aantal"
    ),
    _set(
        "units orders volume revenue turnover umsatz omzet load consumption usage visits visitors "
        "passengers bookings calls cases rentals shipments traffic sessions production"
    ),
    _set("amount count cnt total value actual actuals close customers transactions"),
)
DRIVER_WORDS = _set(
    "price prices preis prix precio cost discount promo promotion onpromotion holiday flag is "
    "temp temperature tax rate pct percent forecast plan budget lag stock rank id code"
)
EVENT_WORDS = _set(
    "promo promotion discount markdown coupon campaign event holiday spend rabatt aktion descuento"
)
# Values that do not add up at all, and those that add up over series but not over time.
RATE_WORDS = _set(
    "price prices preis prix precio prezzo preco prijs rate rates ratio share pct percent "
    "percentage prozent taux tasa index cpi score avg average mean median min max temp temperature "
    "temperatur temperatura celsius fahrenheit humidity pressure speed latency ppm concentration "
    "occupancy utilization utilisation close ctr cpc aov"
)
STOCK_WORDS = _set(
    "balance saldo stock inventory bestand lagerbestand backlog headcount employees population "
    "subscribers level cumulative cum ytd mtd mw gw"
)
# An id column with such a name tells apart things in different units.
MEASURE_IDS = _set("metric measure variable indicator kpi parameter currency uom")
ROW_NAMES = _set("rownames row rowid rownumber rownum index idx id no nr obs line level0 record")

MISSING = re.compile(  # matches lower case, in Python's re and in Arrow's RE2
    r"^(|n/?a|n\.[ad]\.?|nd|-?nan|null|none|nil|nat|<na>|missing|no data|not available|k\.a\."
    r"|x|\\n|[-–—.…*?/_]+|:( [a-z]{1,3})?|#[a-z/0!?]*|\((na|x|d)\)|\[[xcz]\])$"
)

# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian.
MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(MONTHS, 1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"  # juin or juillet
}
# Words in a date that add nothing to it: weekdays, and the "of" in "1st of May".
FILLERS = _set(
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri "
    "sat sun montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so "
    "lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes "
    "sabado domingo st nd rd th er of de del at 年 月 日 년 월 일"
)
