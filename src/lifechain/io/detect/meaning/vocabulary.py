"""The words by which files name their columns, sexes and fates. A new layout is new words here."""

import re
from functools import lru_cache
from typing import NamedTuple

from lifechain.io.detect.shape.cells import period_in, plain, uncoded

TABLE_COLUMNS = ("qx", "mx", "px", "lx", "dx", "ax", "Lx", "Tx", "ex")
MEASURES = (*TABLE_COLUMNS, "deaths", "exposure", "alive", "censored")
#: Columns of dates, each with the words that its heading may hold.
DATES = {
    "birth": r"birth|born|^dob$|geburt|naissance|nacimiento|hatch|eclos",
    "death": r"death|died|^dod$|sterbe|deces|defuncion",
    "last_seen": r"last|censor|exit|follow|^end|end(date)?$",
}
#: What ``columns=`` may name.
ROLES: tuple[str, ...] = ("age", *MEASURES, "width", "status", "entry", "last_alive", "count")
ROLES += ("size", "id", "year", "sex", "indicator", "value", *DATES)

# Whole headings, in lower case and without punctuation. Earlier ones win where a file has two.
_HEADINGS = {
    "lifespan": "lifespan lifespans ageatdeath deathage longevity lifetime survivaltime duration "
    "timetodeath timetoevent exitage ageexit ageatexit exit stop tstop futime lifelength "
    "dayofdeath deathday timeofdeath deathtime exittime",
    "age": "age ages agex x exactage exactagex agegroup agegrp agegroups agegrpstart agestart "
    "agefrom ageclass agegroupname agegroupcode agerange ageband attainedage alter altersjahr "
    "vollendetesalter edad eta idade leeftijd alder wiek vek",
    "clock": "day days week weeks month months hour hours tag tage jour dia time t",
    "width": "width ageint agegrpspan agespan ageinterval ageintervaln intervalwidth",
    "n": "n nx",
    "size": "cohortsize",
    "deaths": "deaths ndeaths numdeaths deathcount deathcounts ndead numberdead nevent events "
    "sterbefalle deces defunciones",
    "dead": "dead died death event observed isdead",
    "censored": "censored ncensored numbercensored ncensor iscensored rightcensored censoreds "
    "lost escaped withdrawn cnsr",
    "status": "status fate outcome vitalstatus censor cens censoring",
    "entry": "entry entryage ageentry ageatentry entrytime enter tstart start",
    "count": "count counts frequency freq number",
    "exposure": "exposure exposures expo exposuretorisk population pop personyears pyears nnx nkx",
    "alive": "alive nalive numberalive living atrisk nrisk numberatrisk",
    "qx": "probdeath life0000000030 qxn",
    "mx": "rate rates deathrate hazard mortalityrate mortalityrates asmr asdr life0000000029",
    "px": "probsurv",
    "lx": "survival survivorship surviving proportionalive proportionsurviving life0000000031",
    "dx": "numberdying life0000000032",
    "Lx": "pylived life0000000033",
    "Tx": "totpylived life0000000034",
    "ex": "lifexp life0000000035",
    "year": "year period cohort years calendaryear yr timeperiod refdate timedim year1 jahr "
    "annee ano anno birthyear",
    "sex": "sex gender sexname geschlecht sexe sexo sesso sexid sexcode",
    "country": "country location countryname locationname regionsubregioncountryorarea geo "
    "entity popname spatialdim",
    "group": "treatment treat group strain genotype diet condition species selected",
    "replicate": "id vial replicate repl rep cage plate tank batch individual subject index",
    "value": "factvaluenumeric numericvalue numeric obsvalue value values val displayvalue",
}
_WORDS = {
    word: (role, rank)
    for role, words in _HEADINGS.items()
    for rank, word in enumerate(words.split())
}
# Phrases within a heading or a title. The first that matches decides.
_PHRASES = {
    "": r"margin of|\berror|\b(lower|upper|ci|se|sd|log|ln|healthy|variance|ratio|crude)\b"
    r"|\bcum(ul\w*)?\b(?!.*surviv)",
    "qx": r"probabilit\w+ (of |de )?(dying|death|deces|muerte)|(death|mortality) probabilit"
    r"|sterbewahrsch|quotients? de mortalite",
    "px": r"probability of surviv|survival probabilit|uberlebenswahrsch",
    "mx": r"(death|mortality) rates?\b|sterberate|sterbeziffer|taux de mortalite",
    "ex": r"expectation of life|life expectancy|lebenserwartung|esperan\w+ de vi",
    "ax": r"average number of years lived",
    "Tx": r"years lived (above|after|beyond)|total (number of )?(person|life) years",
    "Lx": r"(person|life) years lived",
    "lx": r"survivors|number surviving|left alive|number of lives|uberlebende|survivants",
    "dx": r"number (of people )?dying|gestorbene",
    "exposure": r"\bexposures?\b",
    "deaths": r"\bdeaths\b",
}
_SYMBOL = r"n?_?([qmpldatesQMPLDATE])(?:[_ ]?[xX]| ?\( ?[xX] ?(?:, ?[nN] ?)?\))"
_BY_LETTER = {name[0]: name for name in TABLE_COLUMNS}

_SEXES = {
    "female": "female females women woman girls fmle weiblich frauen femmes femme feminin mujeres "
    "femmine vrouwen kvinnor f w",
    "male": "male males men man boys mle mannlich manner hommes homme masculin hombres maschi "
    "mannen m",
    "total": "total both bothsexes btsx persons all combined insgesamt ensemble ambos t b",
}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split()}
#: ISO/IEC 5218, which the UN and the Human Life-Table Database follow; 3 is the UN's total.
SEX_CODES: dict[float | None, str] = {1: "male", 2: "female", 3: "total"}

#: Headings of a time that may count from entry, and not from birth.
DURATIONS = ("duration", "futime", "survivaltime", "timetodeath", "timetoevent")
UNKNOWN_AGES = frozenset({"notstated", "unknown", "unk", "ns", "ageunknown", "unknownage"})
DEAD_WORDS = frozenset({"dead", "died", "death", "deceased", "event", "d"})
CENSORED_WORDS = frozenset({"censored", "alive", "lost", "escaped", "withdrawn", "living", "c"})
TRUTH = {"true": 1, "yes": 1, "t": 1, "y": 1, "false": 0, "no": 0, "f": 0, "n": 0}
TOTAL_ROWS = frozenset({"total", "totals", "tot", "all", "allages", "sum", "insgesamt"})
SUMMARY_ROWS = TOTAL_ROWS | {"mean", "average", "median", "sd", "stdev", "sem"}


class Name(NamedTuple):
    """What a heading says: the column's `role`, and the table that it belongs to.

    `letter` is the life table symbol as typed, if the role rests on one; its case is only a hint.
    """

    role: str = ""
    rank: int = 0
    letter: str = ""
    keys: tuple[tuple[str, str], ...] = ()


def slug(text: object) -> str:
    return re.sub(r"[\W_]", "", plain(str(text)).lower())


def words_of(heading: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).lower().strip()


def stem_of(heading: str) -> str:
    """A heading without what marks its repeat, as in ``age.1`` or ``Age (cont.)``."""
    return re.sub(r"(?i)(?<=[a-z)])([._ ]?\d| \(?cont[\w.']*\)?)$", "", heading)


@lru_cache(maxsize=256)
def sex_in(text: str) -> str | None:
    return _SEX_OF.get(slug(uncoded(text)).removeprefix("sex"))


def fate_in(text: str) -> str | None:
    """What a status such as ``Alive`` or ``Dead: cancer`` says."""
    word = slug(re.split(r"[:(,]| - | (?:of|from|with) ", re.sub(r"^\d ?[:=]", "", text))[0])
    if word != slug(text) and len(word) == 1:
        return None
    return "dead" if word in DEAD_WORDS else "censored" if word in CENSORED_WORDS else None


@lru_cache(maxsize=4096)
def name_of(heading: str) -> Name:
    """Read a heading such as ``nqx``, ``Age (years)``, ``alive_female`` or ``2010``."""
    text = plain(heading[:300])
    if (name := _whole(text)).role or (name := _whole(uncoded(text))).role in MEASURES:
        return name
    keys = {}
    if match := re.search(r"(?<!\d)\d{4}( ?[-/_] ?\d{2,4}|\.0)?(?!\d)", text):
        rest = text.replace(match[0], " ")
        if period_in(match[0]):
            keys["year"], text = match[0], "" if slug(rest) in ("x", "y") else rest
    text = re.sub(r"(?i)both.sexes", "both", re.sub(r"(?<=[a-z])(?=[FMB][a-z]*$)", " ", text))
    for word in re.finditer(r"[A-Za-z]+", text):
        rest = (text[: word.start()] + text[word.end() :]).strip(" _.,:-").replace("()", "")
        sex = _SEX_OF.get(word[0].lower())
        sure = sex != "total" and len(word[0]) > 3
        if sex and (sure or not slug(rest) or _whole(rest).role in (*MEASURES, "dead", "n")):
            keys["sex"], text = sex, rest
            break
    name = _whole(text.strip(" _.,:-"))
    name = name if name.role else _within(text)
    if not name.role and slug(text):
        return Name()
    return name._replace(keys=tuple(keys.items()))


def _whole(text: str) -> Name:
    if match := re.fullmatch(_SYMBOL + r"|n?([qmpldeLQ])", text, re.IGNORECASE):
        return _by_letter(match[1] or match[2])
    if slug(text) in _WORDS:
        return Name(*_WORDS[slug(text)])
    bare = re.sub(r"(?i)\(.*?\)|\[.*?\]|[ _]per[ _].*|[ _](in[ _])?(year|day|week)s?$", "", text)
    bare = re.sub(r"^1,?000 ?", "", bare).strip(" _")
    name = _whole(bare) if bare and bare != text else Name()
    return Name() if name.role in (*MEASURES, "dead") and measure_in(text) is None else name


def _within(text: str) -> Name:
    if (role := measure_in(text)) is None:
        return Name()
    if match := re.search(rf"^{_SYMBOL} - |[(\[]{_SYMBOL}[)\]]$|\s{_SYMBOL}$", text):
        letter = match[1] or match[2] or match[3]
        if role in ("", "deaths", "exposure") or role[0].lower() != letter.lower():
            return _by_letter(letter) if role or " " in text else Name()
        return Name(_by_letter(letter).role if letter in "LT" and role != "lx" else role)
    if role == "deaths" and not re.fullmatch(r"(?i)(number|no\.?) of deaths.*", text):
        return Name()
    if not role and re.match(r"(?i)(exact )?age (at|in|last|\(|x\b)", text):
        return Name("age", 50)
    return Name(role, 50) if role else Name()


def _by_letter(letter: str) -> Name:
    role = _BY_LETTER.get(letter) or _BY_LETTER.get(letter.swapcase())
    return Name(role, 0, letter) if role else Name()


def measure_in(text: str) -> str | None:
    """The measure that a phrase names: "" for none, and None for one derived from a measure."""
    words = re.sub(r"[\W_]+", " ", plain(text).lower())
    role = next((role for role, phrase in _PHRASES.items() if re.search(phrase, words)), "none")
    return "" if role == "none" else role or None


def scale_in(text: str) -> float | None:
    """The number that a heading such as ``qx per 1,000`` says its values were multiplied by."""
    words = plain(text).lower().replace("_", " ")
    found = re.search(
        r"(?:\b(?:per|pour|je|por)|[/*]|\bx) ?(1(?:[ ,.]?0){2,6})\b|^(1,?000) ?n?[qm]", words
    )
    if found:
        return float(re.sub(r"\D", "", found[1] or found[2]))
    if re.search("‰|per mille|per thousand", words):
        return 1000.0
    return 100.0 if re.search("%|per ?cent", words) else None


def unit_in(heading: str) -> float:
    """What one stands for in a column of counts, as 1000 under ``Population (thousands)``."""
    units = {"million": 1e6, r"thousand|tausend|millier|['(]000|000s|in 1[ ,.]?000\b": 1e3}
    units["hundreds"] = 100
    words = re.sub(r"\bper .*", "", plain(heading).lower())
    return next((unit for word, unit in units.items() if re.search(word, words)), 1)


def facts_in(title: str) -> dict[str, str]:
    """The sex and the period that a title names, where it names just one."""
    text = re.sub(
        r"(?i)(last modified|exported|updated|released?|stand|©|isle of man).*", "", title
    )
    words = re.findall(r"[a-z]{3,}", plain(text).lower())
    sexes = {_SEX_OF.get(word) for word in words if word not in ("all", "man")} - {None}
    sexes = sexes - {"total"} or sexes
    found = re.findall(r"(?<![\d./-])\d{4}(?: ?[-/] ?\d{2,4})?(?![\d/-]|\.\d)", plain(text))
    periods = {period_in(year): year for year in found if period_in(year)}
    facts = {"year": [*periods.values()], "sex": [*map(str, sexes)]}
    return {name: values[0] for name, values in facts.items() if len(values) == 1}
