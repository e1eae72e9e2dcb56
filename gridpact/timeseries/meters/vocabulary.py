"""The words that portals head their columns with, in the main European languages.

Each is a pattern for whole words, in lower case and with no accents. Digits stand apart from
letters, so `T1` is `t 1`.
"""

import re


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(patterns)})\b")


IMPORT = _any_of(
    r"import\w*|offtake|purchased?|bought|(taken )?from (the )?grid|grid (consumption|usage|in)",
    r"(netz|strom|energie)?bezug\w*|bezogen\w*|entnahme|afname\w*|levering|geleverd|van (het )?net",
    r"soutir\w+|prelev\w+|prelie\w+|achat|acquist\w+|compra\w*|^ae",
    r"\w*utta[gk]|kopt|kobt?|osto|verkosta\w*|pobor|pobran\w+|odber\w*|vetelez\w+",
    r"forward|positive active|entrante|delivered to (cl|cu)\w+",
)
EXPORT = _any_of(
    r"e(x|ks|s)port\w*|inje[ck]\w+|inyec\w+|feed ?in|fed in\w*|(return|ret)(ed)?|sold",
    r"(sent |fed )?(in)?to (the )?grid|grid (out|feed)|surplus|\w*einspeis\w+|eingespeist\w*",
    r"\w*uberschuss\w*|r(u|ue)ck(liefer|speis)\w+|terug ?(ge)?lever\w*|naar (het )?net|invoeding",
    r"immess\w+|immission\w|cedut\w|vertid\w+|excedent\w*|^as(?= kwh)|vente",
    r"(nat)?in+mat\w+|sald el|solgt|leveret til net\w*|myynti|verkkoon\w*|ylijaama\w*",
    r"oddan\w+|dodavka|\w*taplal\w+|\w*verkauf|saliente|reverse",
    r"negative active|delivered by (cl|cu)\w+|geleverd (door (de )?klant|aan (het )?net)",
)
# The grid's import on a meter, but the home's whole use beside an import or in an inverter's log.
CONSUMPTION = _any_of(
    r"consum\w+|conso|consomm\w+|cons|usage|used?|demand|load|\w*verbrauch\w*|\w*verbruik\w*",
    r"\w*forbru[gk]\w*|\w*forbrukning|\w*anvandning|\w*kulutus|zuzycie|spotreba|tarbimine",
)
# One side of a meter, whichever the other column is not.
SUPPLIED = _any_of(r"(strom|energie)?lieferung|geliefert\w*|abgabe")
SOLAR = _any_of(r"pv|solar")
# Likewise the export, or all that the panels make.
PRODUCTION = _any_of(
    r"\w*produ[cktz]\w+|prodott\w|prod|generat(ed|ion)|genera[dc]\w+|yield|\w*erzeug\w+",
    SUPPLIED.pattern,
    SOLAR.pattern,
    r"\w*ertrag|received|opwek\w*|opbrengst|\w*tuotanto|vyroba|tootmine",
    r"(per|k?wh?) kwp",
)
NET = _any_of(r"net|netto|nette|neto|netted|saldo|bilans|netotettu")

COMMODITY = _any_of(
    r"gass?(?! (heated|home|house))|gas+(verb|forb|zahl|meter|bezug|lever|afname)\w*|gazu?|plynu?",
    r"aardgas\w*|erdgas\w*|kaasu\w*|metano|m 3|therms?|ccf|gj|lit(er|re)s?|teleriscaldamento",
    r"^(heat|warme|warmte|varme|chaleur) ?(consumption|verbr\w+|forbr\w+)?(?= [km]wh$)",
    r"fernwarme|fjernvarme|fjarrvarme|kaukolampo|stadswarmte|district heat\w*",
)
ELECTRICITY = _any_of(r"el|ele[ck]t\w+|strom\w*|stroom\w*|sahko\w*|luce|luz")
# Never a home's electricity.
OTHER = _any_of(
    COMMODITY.pattern,
    r"[km]?v ?a ?r ?h?|kva ?h?|rea[ck]t\w*|reatt?iv\w|blind\w+|biern\w+|lois\w+|jalov\w+",
    r"apparent\w*|aprt|schein\w+|indu[ck]t\w+|capacitiv\w+|kapazitiv\w*",
    r"price|pr(e|i)is\w*|prijs|prix|precio|prezzo|preco|pris|hinta|cena|eur|euro|gbp|usd",
    r"sek|nok|dkk|pln|chf|czk",
)
# Likewise, unless the name has a unit of power or energy, as `water_heater_kw` has.
OTHER_IF_NO_UNIT = _any_of(
    r"costs?|charge|rate|\w*kosten|\w*kostnad|cout|coste|costo|betrag|bedrag|montant|importe",
    r"volt\w*|spann\w+|tension\w?|current|amps?|frequen\w+|hz|pf|factor|soc|percent\w*|co 2",
    r"\w*temperat\w+|\w*lampotila|temp|water|wasser|eau|agua|acqua|heat|warmte",
    r"(\w*wasser|water|vand|vann|vatten|veden)(verbr|forbr|kulu)\w+",
    r"dura\w+|dauer|length|interval\w*|resol\w+|pas|^(year|month|week|weekday)$",
    r"^unnamed|post ?code",
)
NOTE = _any_of(
    r"qualit\w+|[kc][vw]?alit\w+|calidad|laatu|stat(us|o|ut)|estado|etat|valid\w+|flag|estim\w+",
    r"vraisemblance|metodo|notes?|comment\w*|remarks?|descri\w+|omschrijving|\w*merkung\w*",
    r"ad+res+e?|beschreibung",
)
# Electricity, but a part or a peak of what another column holds.
ASIDE = _any_of(
    r"self ?(consum|use|suff)\w*|auto ?cons\w*|eigen(verbr|deck)\w+|direktverbrauch|egen\w+",
    r"zelfverbruik|restnetz\w+|gemeinschaft\w+|ideell\w*|zbilansowaniu|fund",
    r"batter\w+|akku|stored|(dis)?charged|max\w*|(?<![05] )min|minim\w+|peak (demand|power)",
    r"piek ?(vermogen|belasting|waarde)|(maand|kwartier)piek",
    r"forecast|prognose|\w*grenze|contract\w*|souscrite",
)

TARIFF = _any_of(
    r"(tari[ef]+\w*|register|rate|electricity|elektriciteit|stroom|strefa|fascia|zone) \d",
    r"(off |on |mid )?peak|offpeak|shoulder|day|night|low|high|normal|\w*tari[ef]+\w*",
    r"controlled( load)?|general|[hn]t|tag|nacht|dag|(dal|piek)(uren)?|laag|hoog|normaal|natt?",
    r"paiva\w*|yo(aika|sahko)?",
    r"jour|nuit|h[pc]|heures? (pleine|creuse)s?|punta|llano|valle|vazio|ponta|cheias?|vt",
    r"dzien\w*|noc\w*|t [1-4]",
)
# These name homes as often as tariffs.
TARIFF_CODE = _any_of(r"[fp] [1-6]")
PHASE = _any_of(r"l [123]|(ph|f)ase [123abc]|^[abc](?= total)|(?<=wh )[abc]$")
TOTAL = _any_of(r"(grand )?totale?|totaal|totalt|sum|summe|summa|gesamt\w*|yhteensa")
RUNNING_TOTAL = _any_of(
    r"cumul\w+|kumul\w+|acumul\w+|counter|lifetime|meter reading|register read\w*|index",
    r"\w*(zahler|zaehler|meter|maler|matar|teller)(stand|stallning)\w*|stand|mittarilukema",
)
VALUE = _any_of(
    r"values?|readings?|read|volum\w*|quantit\w+|amount|state|\w*wert|\w*menge|waarde|valeur",
    r"valore?|maengde|mengde|maara|varde|verdi|warto\w*|hodnota|kvantitet",
)
POWER = _any_of(r"power|\w*leistung|vermogen|puissance|poten[cz]i?a|effekt|teho|moc")
ENERGY = _any_of(r"\w*energ\w+|total|tariff?|t \d")
# These say nothing about whose reading it is.
FILLER = _any_of(
    POWER.pattern,
    r"[km]?wh?|\w*energ\w+|electric\w*",
    r"a[ck]?t+iv[aeo]?|act|strom|stroom|elektri\w+|grid|netz|meter|sensor|interval|gemessen\w*",
    r"in|of|the|de|da|di|la|per|mean|average|avg|\d*[05] min",
)

SUPPLY_POINT = _any_of(
    r"ean|mpan|mprn|nmi|prm|pdl|pod|cups|cpe|ppe|icp|gsrn|eic|zahlpunkt\w*|\w*lokation\w*",
    r"m.{1,2}lepunkt\w*|mittauspiste\w*|kayttopaik\w+|anlaggning\w*|metering point|lclid",
)
IDENTIFIER = _any_of(
    r"(meter)?id|identifi\w+|serial|\w*nummer|tunnus|number|numero|nr|account",
    r"^(home|house|household|customer|meter|compteur|zahler|contador)$",
)
DIRECTION = _any_of(r"direction|direzione|\w*richt[iu]ng|ri[kc]tning|retning|suunta|kierunek|sens")
SENSOR = _any_of(r"entity|statistic|sensor|channel|kanal")
ON_CHANGE = _any_of(r"last (changed|updated)")
# Enedis and Netz NÖ name a step by its end under these.
USUALLY_ENDS = _any_of(r"horodate|messzeitpunkt")
