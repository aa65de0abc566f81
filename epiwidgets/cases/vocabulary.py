"""Words that agencies use in headers and cells, in English and the larger European languages."""

import re
import unicodedata
from functools import lru_cache


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME_WORDS = {
    "date": _set("date dates datum fecha data datetime timestamp daterep"),
    "fortnight": _set("fortnight fortnights biweek biweeks biwk"),
    "week": _set(
        "week weeks wk epiweek isoweek mmwrweek yearweek yrwk woy woche kw semaine semana settimana "
        "vecka uge uke viikko tydzien tyden"
    ),
    "month": _set("month months yearmonth monat mois mes mese maand"),
    "quarter": _set("quarter quartal trimestre"),
    "year": _set("year years yr epiyear isoyear mmwryear jahr annee ano anno jaar"),
    "day": _set("day days doy tag jour dia giorno dag"),
    "time": _set("t time period zeit temps tiempo step"),
}
_TIME_SUFFIX = re.compile(r"(?:(?<=week)|(?<=month)|(?<=day))(ofyear|num(ber)?|no|nr|start(ing)?|ending)$")
_GERMAN_ENDINGS = {"datum": "date", "woche": "week", "monat": "month", "jahr": "year"}
CASE_WORDS = _set(
    "case cases count counts infected infections confirmed fallzahl falle anzahl cas casos casi"
)
RATE_WORDS = _set("rate rates percent percentage pct ratio inzidenz taux tasa 100k 100000 000")
LABEL_WORDS = _set(
    "id code codes fips uid lat latitude long lon longitude index unnamed population pop zip ags dep reg"
)
GROUP_WORDS = _set(
    "country region state province county district city entity location area place age age90 sex gender "
    "group disease land bundesland altersgruppe geschlecht pays sexe pais"
)
PERSON_WORDS = _set("id patient name age sex gender onset outcome")
RESOLUTIONS = {
    word: interval
    for interval, known in {
        "day": "day days daily",
        "week": "week weeks weekly",
        "2 weeks": "fortnight fortnightly biweek biweekly",
        "month": "month months monthly",
        "quarter": "quarter quarterly",
        "year": "year years yearly annual",
    }.items()
    for word in known.split()
}
TOTAL_WORDS = _set("total totals subtotal sum summe gesamt insgesamt totale totaal totaux somme suma")

_MONTH_NAMES = (
    "january jan januar janner janvier janv enero ene gennaio gen janeiro januari",
    "february feb februar fevrier fevr fev febrero febbraio fevereiro februari",
    "march mar marz maerz mrz mars marzo marco maart mrt",
    "april apr avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "june jun juni juin junio giugno giu junho",
    "july jul juli juillet juil julio luglio lug julho",
    "august aug aout agosto ago augustus",
    "september sep sept septembre septiembre settembre set setembro",
    "october oct oktober okt octobre octubre ottobre ott outubro out",
    "november nov novembre noviembre novembro",
    "december dec dezember dez decembre diciembre dic dicembre dezembro",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
DATE_FILLERS = _set(
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri sat sun "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche st nd rd th er of de"
)


def plain(text: str) -> str:
    """Lower case, without accents."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return text.casefold()


@lru_cache(maxsize=4096)
def words(name: str) -> frozenset[str]:
    """The words of a name, split both with and without regard to camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return frozenset(re.findall(r"[^\W_]+", plain(f"{name} {spaced}")))


def time_role(name: str) -> str | None:
    """The part of a time that a header names, such as "date", "week" or "year"."""
    name = re.sub(r"(?i)(?<![a-z\d])(bi|two|2)[-_. ]?week(s?)(?![a-z])", "biweek", name)
    found = {_TIME_SUFFIX.sub("", word) for word in words(name)}
    # "Cases per day" counts cases, and "day of week" is no place in time.
    if found & CASE_WORDS and not found & _TIME_WORDS["date"]:
        return None
    if found & _TIME_WORDS["day"] and found & _TIME_WORDS["week"]:
        return None
    for role, known in _TIME_WORDS.items():
        if found & known:
            return role
    endings = _GERMAN_ENDINGS.items()
    return next((role for ending, role in endings if any(word.endswith(ending) for word in found)), None)
