"""What the usual names of columns mean."""

import re

_SPECIES = "species|organism|bacteri(um|a)|microbe|consumer|eater|tax(on|a)|otu|asv|predator"
_ERROR = (
    "sem?|sd|std|stdev|stddev|std ?err(or)?|std dev|err(or)?|standard (error|deviation)"
    "|s[ .](d|e|e[ .]m)[.]?"
)
_MEAN = "mean|avg|average"
_RATE = "rates?|growth|uptake|mu|μ|mumax|gr|grmax|r|vmax|gamma"
_REPEAT = "rep|repl|replicate|repeat|run|trial|well|plate|batch|experiment|exp|date|block"

# Each is matched against the whole of `plain(name)`. In the lists, the earlier word is preferred.
SPECIES = [
    "(.+ )?(strain|isolate|clone)s?( (id|name|no|number|code))?",
    f"(.+ )?({_SPECIES})s?( (id|name|no|number|code))?|feature id|sp",
    "((?!sample|well|plate|run|batch|substrate|resource).+ )?id|names?|labels?",
    "samples?( (id|name))?|genus|from",
]
RESOURCE = [
    "(.+ )?(substrate?|resource|nutrient|metabolite|compound|food|prey)s?( (id|name))?"
    "|(carbon|c|nitrogen|n|energy) ?(sources?|src)|cs",
    "carbon|sugar|source|medium|media|condition|treatment|environment|target|to",
    "samples?( (id|name))?",
]
RATE = f"(.+ )?({_RATE})( .+)?"
LINK = "weights?|links?|visits?|interactions?|strength"
COUNT = "(.+ )?(abundances?|counts?|reads|share|proportion|fraction|frequency)"
VALUE = [RATE, f"values?|{_MEAN}|od ?\\d*|yield|auc|{LINK}|{COUNT}"]
ERROR = f"(.+ )?({_ERROR})|({_ERROR}) .+"
DEVIATION = "(.+ )?(s ?d|std|stdev|stddev|std dev|standard deviation)(?! ?err)( .+)?"
SIZE = "n|n (reps?|replicates|obs)"
STATISTIC = f"{_ERROR}|{_MEAN}|n"
REPLICATE = f"(.+ )?({_REPEAT})s?( (id|no|number))?"
ONE_REPLICATE = "(.+ )?(rep|repl|replicate) ?(\\d+|[a-d])"
BOUND = "(.+) (lower|upper|lwr|upr|min|max|sigma|unc|uncertainty)"
DOUBLING = "(.+ )?(doubling|generation) times?( .+)?|t ?(d|gen|double)"
REMARK = "notes?|remarks?|comments?|units?|operator|references?|description|flag|qc"
TAXONOMY = "taxonomy|(consensus )?lineage|kingdom|domain|phylum|class|order|family|genus|group"
ABOUT = (
    f"{REPLICATE}|{REMARK}|{TAXONOMY}|{SIZE}|{SPECIES[0]}|(.+ )?(id|no|nr|number|code|index)"
    "|stock|(time|temp|temperature|conc|concentration|lag|genome|gc)( .+)?|ph|year|days?|hours?"
    "|passage|transfer|dilution|r2|r squared|p ?value|cv|ci( .+)?|.+ (cv|ci|ci ?95|var|variance)"
)
CONDITION = "(time|temp|temperature|passage|transfer|day|hour|dilution|medium|media|ph)s?( .+)?"
CONTROL = (
    "(.+ )?(water|blank|control|ctrl)( .+)?|(d|dd|di)?h2o|mq|none|neg|negative|nc|empty"
    "|no (c|carbon|substrate|sugar|cells|inoculum)( source)?|uninoculated|sterile|background"
)
TOTAL = f"(grand )?totals?|sum|{_MEAN}"
SAMPLE = "(samples?|day|time ?point) ?\\d+.*|[sed]rr\\d+"
OTU = "(otu|asv|feature)s?( id)?|samples?( (id|name))?"
UNIT = r"\(.*\)|\[.*\]|.*/.*|per .+|.*(-1|⁻¹)|[mµμun]?M|h|OD ?\d*|%|a\.?u\.?|[-–—]"

_SUFFIX = re.compile(rf"(.+?)[ _.\-]+[(\[]?({STATISTIC})[)\]]?", re.IGNORECASE)
_PREFIX = re.compile(rf"({_ERROR}|{_MEAN})[ _.(]+(?P<stem>.+?)\)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.+?)( ?[(\[][^(\[]*[)\]])")
_REPEATED = re.compile(r"(.+?)[ _.\-]+\(?(?:rep|repl|replicate)[ _.\-]?(?:\d+|[a-z])\)?", re.I)
_NUMBERED = re.compile(r"(.+?)[ _.\-]+[rR]?\d{1,2}")


def plain(name: str) -> str:
    """Return "growth rate" for "GrowthRate", "growth_rate" or "Growth rate (1/h)"."""
    if name == "Se":  # A standard error is se or SE.
        return "selenium"
    name = re.sub(r"(?<=.)\s*[(\[].*[)\]]\s*$", "", name)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def says(name: object, pattern: str) -> bool:
    """Whether a name is one of these words."""
    return isinstance(name, str) and bool(re.fullmatch(pattern, plain(name)))


def rank(name: str, patterns: list[str]) -> int:
    """The position of the first pattern that fits, or else their number."""
    return next((k for k, pattern in enumerate(patterns) if says(name, pattern)), len(patterns))


def statistic(name: str) -> tuple[str, str]:
    """Split "glucose_sd" into "glucose" and one of "mean", "sd", "se", "n" and ""."""
    if says(name, STATISTIC) and not _SUFFIX.fullmatch(name):
        stem, word = "", name
    elif found := _SUFFIX.fullmatch(name):
        stem, word = found[1], found[2]
    elif found := _PREFIX.fullmatch(name):
        stem, word = found["stem"], found[1]
    elif (found := _WITH_UNIT.fullmatch(name)) and all(inner := statistic(found[1])):
        return inner[0] + found[2], inner[1]
    else:
        return name, ""
    kinds = {"mean": _MEAN, "n": "n", "sd": DEVIATION}
    return stem, next((kind for kind, words in kinds.items() if says(word, words)), "se")


def without_replicate(name: str, numbered: bool) -> str:
    """Return "glucose" for "glucose_rep2", and if `numbered` for "glucose_2" too."""
    found = _REPEATED.fullmatch(name) or (_NUMBERED.fullmatch(name) if numbered else None)
    return found[1] if found else name
