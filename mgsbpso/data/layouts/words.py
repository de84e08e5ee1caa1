"""What vendors call their columns. Words are compared without case, accents, spaces or punctuation."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def word(heading: str) -> str:
    plain = unicodedata.normalize("NFKD", re.sub(r"^\d[a-z]?\. ", "", heading[:200]).casefold())
    return "".join(filter(str.isalnum, plain)).replace("ł", "l").replace("\u0131", "i")


def _words(text: str) -> list[str]:
    return [word(each) for each in text.split()]


DATES = _words(
    "date dates datetime tradedate tradingdate tradingday pricedate navdate asofdate asof observationdate "
    "datadate caldt dlycaldt mthcaldt timestamp opentime time datum data fecha tarih dato päivä дата "
    "日期 交易日期 日付 날짜 일자 dt yyyymm yyyymmdd yearmonth period periode "
    "day week month quarter year jahr monat unix epoch"
)
CALENDAR = {*DATES, *_words("weekday dayofweek index row no nr id obs t unnamed0 level0")}
SYMBOLS = _words("ticker tickers symbol symbols")
TICKERS = SYMBOLS + _words(
    "tic ric tscode code stockcode instrument asset security stock isin wkn cusip sedol permno gvkey "
    "secid assetid securityid id name company fund coin símbolo 代码 股票代码 コード 銘柄コード 종목코드"
)
PERMANENT_IDS = _words(
    "permno lpermno permid permaticker permanentid figi compositefigi conid secid securityid assetid "
    "instrumentid gvkey isin sedol cusip wkn"
)
# Each list is in order of preference.
ADJUSTED = _words(
    "adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice adjprice "
    "adjustedprice priceadjusted priceadj adjustedclosingprice adj adjustednav totalreturnindex "
    "totreturnindexgrossdvds cierreajustado fechamentoajustado clôtureajustée 調整後終値"
)
CLOSES = _words(
    "close closeprice priceclose closingprice closing closelast pxlast lastprice price prices "
    "unadjustedclose netassetvalue navpershare settlementprice schlusskurs schluss zuletzt kurs clôture "
    "dernier cours cierre último precio fechamento preço chiusura prezzo slotkoers slot koers slutkurs "
    "stängningskurs zamknięcie ostatnio kapanis şimdi закрытие цена 收盘 收盘价 收盤價 終値 종가"
)
# These may as well be an asset's name, so alone they do not show that a file is about one asset.
WEAK_CLOSES = _words("last nav settle mid px prccd prccm prc c")
RETURNS = _words(
    "ret return returns totalreturn dailyreturn weeklyreturn monthlyreturn simplereturn dlyret mthret rendite"
)
NEUTRAL = _words("value values level indexlevel wert valor valeur")
VOLUMES = _words(
    "volume vol adjvolume pxvolume turnover totaltradedquantity sharestraded marketcap openint openinterest "
    "totalvolume tickvol sharesoutstanding totalnetassets "
    "volumen umsatz stuecke stücke wolumen hacim объем 成交量 成交额 出来高 거래량"
)
OTHERS = _words(
    "open high low openprice highprice lowprice adjopen adjhigh adjlow pxopen pxhigh pxlow prevclose "
    "previousclose averageprice vwap bid ask change changepercent pctchange chg dividends dividend divcash "
    "dividendamount stocksplits splitfactor splitcoefficient capitalgains trades erster eröffnung hoch tief "
    "spread eröffn ouverture haut bas plushaut plusbas "
    "apertura abertura máximo mínimo máxima mínima var o h l v"
)
# What a terminal exports beside a price.
MEASURES = {
    *_words(
        "dividendyield divyield dvdyld yield pe peratio pb pricetobook eps dps beta marketcap mktcap "
        "marketvalue"
    ),
    *_words("dividend dividends volatility sharesoutstanding openinterest bookvalue"),
}
# The power of a cumulative factor by which a raw price is multiplied.
FACTORS = dict.fromkeys(_words("adjfactor adjustmentfactor cumadjfactor 复权因子 trfd trfm"), 1)
FACTORS |= dict.fromkeys(_words("cfacpr dlycumfacpr mthcumfacpr ajexdi ajexm"), -1)
SURE_PRICES = {*ADJUSTED, *CLOSES}
PRICES = {*SURE_PRICES, *WEAK_CLOSES}
# CRSP's RET includes dividends and splits, which its PRC does not.
PREFERENCE = [*ADJUSTED, *CLOSES, "ret", *WEAK_CLOSES, *RETURNS, *NEUTRAL]
FIELDS = {*PREFERENCE, *VOLUMES, *OTHERS}

MEANS = _words(
    "mean means mu μ expectedreturn expectedreturns expreturn meanreturn averagereturn return returns"
)
DEVIATIONS = _words("volatility vol std stdev stddev sd sigma deviation standarddeviation risk")

# The headings of side tables, without plurals, each list in order of preference.
ASSET_KEYS = _words("asset ticker symbol security stock instrument isin code name id identifier holding")
DESCRIPTIONS = _words("name securityname company description securitydescription investmentname holding")
WEIGHTS = _words(
    "weight currentweight weighting portfolioweight indexweight fundweight marketweight ofnetasset offund "
    "ofportfolio ofaccount ofacct ofnav ofasset allocation current gewichtung gewicht"
)
SHARES = _words(
    "shares currentshare quantity qty unit sharesheld numberofshare noofshare sharespar position stück anzahl"
)
LAST_PRICES = _words(
    "lastprice currentprice marketprice latestprice markprice last ltp close closeprice closingprice price "
    "shareprice kurs"
)
MARKET_VALUES = _words(
    "marketvalue marketval mktval mktvalue currentvalue curval positionvalue totalvalue marktwert kurswert"
)
LOTS = _words("lotsize lot boardlot")
CURRENCIES = _words("pricecurrency currency ccy curr währung")
SIDE_VALUES = {
    "max_weight": _words("cap maxweight upper max limit weight"),
    "min_weight": _words("floor minweight lower min weight"),
    "max_change": _words("change maxchange limit"),
    "costs": _words("cost fee spread"),
    "expected_returns": [*MEANS, "forecast"],
    "current_weights": WEIGHTS,
    "benchmark": WEIGHTS,
    "current_shares": SHARES,
    "prices": LAST_PRICES,
    "lot_size": LOTS,
}
SIDE_HEADINGS = {
    *(each for headings in SIDE_VALUES.values() for each in headings),
    *ASSET_KEYS, *MARKET_VALUES, *CURRENCIES, *_words("group exposure sector region country description"),
}  # fmt: skip


def known(heading: str, vocabulary: set[str] | list[str]) -> str:
    """The word of the vocabulary that a heading is, with or without a unit such as (USD); else nothing."""
    unitless = re.sub(r"[(\[].*|\b(in )?(USD|EUR|GBP|CHF|JPY)\b", "", heading[:200])
    return next((each for each in (word(heading), word(unitless)) if each in vocabulary), "")


def looks_like_ticker(heading: str) -> bool:
    """LOW, OPEN, NAV and DAY are all listed companies."""
    return len(heading) <= 4 and heading.isupper()


def is_volume(heading: str, neighbours: set[str]) -> bool:
    """True of Volume and of AAPL Volume, and of AAPL Vol beside AAPL; not of a fund called Low Vol."""
    if split := split_heading(heading, {"volume", "vol", "turnover"}):
        return word(split[1]) == "volume" or split[0] in neighbours
    return bool(known(heading, VOLUMES)) and not looks_like_ticker(heading)


def is_measure(heading: str, neighbours: set[str]) -> bool:
    """True of P/E, and of ALDR Dividend Yield beside ALDR US Equity; not of a fund called High Yield."""
    if known(heading, MEASURES) or not (split := split_heading(heading, MEASURES)):
        return bool(known(heading, MEASURES)) and not (looks_like_ticker(heading) and heading.isalpha())
    name = split[0]
    siblings = [
        each for each in neighbours if f"{each} ".startswith(f"{name} ") and not split_heading(each, MEASURES)
    ]
    return name in neighbours or (len(siblings) == 1 and name.isupper())


def is_factor(heading: str) -> bool:
    return word(heading) in FACTORS or bool(
        re.search(r"(?i)split|^factor$|(adj|corr|cum).*(factor|ratio|coef)", heading)
    )


def date_word(heading: str) -> str:
    return known(heading, DATES) or (
        "date" if re.search(r"(?i:[ _.]date|datum)$|[a-z]Date$", heading) else ""
    )


def split_heading(heading: str, fields: set[str]) -> tuple[str, str] | None:
    """The asset and field in a heading such as AAPL.Close, Adj Close_AAPL or ('Close', 'AAPL')."""
    splits = []
    for gap in re.finditer(r"[\s_.:|/,(-]+", heading[:200]):
        left, right = (part.strip(" ()'\"") for part in (heading[: gap.start()], heading[gap.end() :]))
        splits += [
            (name, field) for name, field in ((left, right), (right, left)) if name and word(field) in fields
        ]
    return max(splits, key=lambda split: len(word(split[1])), default=None)
