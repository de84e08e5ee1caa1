"""Lists of holdings are checked against themselves: read rightly, or refused with the row."""

import pytest

import mgsbpso
from helpers.holdings_lists import HEADER, MARKET, PRICES, ROWS, SHARES, by_asset
from mgsbpso import InputError
from mgsbpso.data.side_tables import Context
from mgsbpso.data.side_values import read_weights
from mgsbpso.mandates.mandate_files import read_limit

ACCOUNTS = {
    "German": "Depot;4711\n\nBezeichnung;Kürzel;Stück;Einstandskurs;Währung;Kurs;Währung;Wert in EUR\n"
    "Esche;AAA;10;50,00;EUR;60,00;EUR;600,00\nBuche;BBB;20;9,00;EUR;20,00;EUR;400,00\nSumme;;;;;;;1.000,00\n",
    "French": "Libellé;Mnémo;Quantité;Prix de revient;Cours;Valorisation\nFrêne;AAA;10;5;60;600\n"
    "Hêtre;BBB;20;5;20;400\nEnsemble du portefeuille;;;;;1 000\n",
    "Chinese": "证券代码,证券名称,持仓数量,成本价,最新价,市值（元）\n"  # noqa: RUF001
    "AAA,白蜡,10,5,60,600\nBBB,山毛榉,20,5,20,400\n合计,,,,,1000\n",
    "capitals, reversed": "MKT_VALUE_USD,LAST_PRICE,QTY,SYMBOL\n600,60,10,AAA\n400,20,20,BBB\n1000,,,TOTAL\n",
    "an unknown heading for the value": "Symbol,Qty,Price,Érték\n" + ROWS,
    "an unknown heading for the price": "Symbol,Qty,Cost,Árfolyam,Value\nAAA,10,60,60,600\nBBB,20,5,20,400\n",
    "an unknown heading for the shares": "Symbol,Darab,Price,Value\n" + ROWS,
    "the price that fits": "Symbol,Qty,Price (USD),Price (EUR),Value\nAAA,10,66,60,600\nBBB,20,22,20,400\n",
    "an earlier value": "Symbol,Qty,Price,Value (prior),Value\nAAA,10,60,1,600\nBBB,20,20,2,400\n",
    "a total on top": f"{HEADER}Total,,,1000\n{ROWS}",
    "a total without a label": f"{HEADER}{ROWS},,,1000\n",
    "a total in an unknown language": f"{HEADER}{ROWS}Összesen,,,1000\n",
    "subtotals": f"{HEADER}Stocks\nAAA,10,60,600\nTotal Stocks,,,600\nFunds\nBBB,20,20,400\n"
    "Funds total,,,400\nEverything,,,1000\n",
    "a class above its rows": f"{HEADER}Equities,,,1000\n{ROWS}",
    "an empty class": f"{HEADER}{ROWS}Options Market Value,--,--,$0.00\n",
    "a footer": f"{HEADER}{ROWS}\nNumber of holdings,2\nDate downloaded,2024-05-17\n",
    "a section for each account": f"Account,1\n{HEADER}AAA,4,60,240\nTotal,,,240\n\nAccount,2\n"
    f"{HEADER}AAA,6,60,360\nBBB,20,20,400\nTotal,,,760\n",
    "sections with other columns": "Stocks\nSymbol,Sector,Quantity,Price,Value\nAAA,Tech,10,60,600\n\nFunds\n"
    "Symbol,Quantity,Price,Fee,Value\nBBB,20,20,0.1,400\n",
    "sections with other headings": f"{HEADER}AAA,10,60,600\n\nSymbol,Units,Unit Price,Value\nBBB,20,20,400",
    "trades first": f"Trade Date,Symbol,Quantity,Price,Market Value\n2024-01-03,AAA,1,5,5\n\n{HEADER}{ROWS}",
    "trades right after": f"{HEADER}{ROWS}Symbol,Action,Quantity,Price,Market Value\nAAA,Buy,1,5,5\n",
    "a summary first": f"Asset Class,Market Value,Weight\nStocks,1000,100%\n\n{HEADER}{ROWS}",
    "the largest again": f"{HEADER}AAA,10,60,600\nBBB,15,20,300\n\n{HEADER}AAA,10,60,600\nBBB,15,20,300\n"
    "BBB,5,20,100\n",
    "a statement with lots": "Cash,Header,Kind,Total\nCash,Data,Start,7\n"
    "Open,Header,Level,Symbol,Quantity,Close Price,Value\nOpen,Data,Summary,AAA,10,60,600\n"
    "Open,Data,Lot,AAA,4,60,240\nOpen,Data,Lot,AAA,6,60,360\nOpen,Data,Summary,BBB,20,20,400\n"
    "Open,Total,,,,,1000\nCodes,Header,Code,Meaning\nCodes,Data,A,Assignment\n",
    "units under the headings": f"{HEADER},pieces,EUR,EUR\n{ROWS}",
    "a comma after each row": HEADER + ROWS.replace("\n", ",\n"),
    "one company in two accounts": "Account,Symbol,Name,Qty,Price,Value\n1,AAA,Ash,4,60,240\n"
    "2,AAA,ASH INC.,6,60,360\n2,BBB,Beech,20,20,400\n",
    "closed positions": f"Open positions\n{HEADER}{ROWS}\nClosed positions\n{HEADER}CCC,5,10,50\n",
    "trades under the same headings": f"Transactions 2024\n{HEADER}AAA,5,59,295\n\n{HEADER}{ROWS}",
    "dated trades after": f"{HEADER}{ROWS}\nDate,{HEADER}2024-01-03,AAA,4,58,232\n",
    "dated trades before": f"Date,{HEADER}2024-01-03,AAA,4,58,232\n2024-01-04,CCC,1,5,5\n\n{HEADER}{ROWS}",
    "funds with dated prices": f"{HEADER}AAA,10,60,600\n\nPrice Date,{HEADER}2024-03-07,BBB,20,20,400\n",
    "a title that mentions trades": f"Positions and trades\n{HEADER}{ROWS}\nSymbol,Price\nCCC,5\n",
    "dividends after": f"{HEADER}{ROWS}\nPay Date,Symbol,Quantity,Market Value\n2024-01-03,AAA,10,5\n",
    "a view under other headings": f"Gain,{HEADER}7,AAA,10,60,600\n\n{HEADER}{ROWS}",
    "an account under other headings": f"{HEADER}AAA,4,60,240\nBBB,20,20,400\n\nGain,{HEADER}7,AAA,6,60,360",
    "all accounts together": f"{HEADER}AAA,4,60,240\nBBB,20,20,400\n\n{HEADER}AAA,6,60,360\n\n{HEADER}{ROWS}",
    "lots under their position": "Symbol,Date Acquired,Qty,Last Price,Value\nAAA,Various,10,60,600\n"
    "AAA,2023-01-05,4,60,240\nAAA,2023-06-05,6,60,360\nBBB,,20,20,400\n,2023-02-05,20,20,400\n",
    "a pivot table": "Sector,Ticker,Sum of Qty,Price,Sum of Value\nTech,AAA,10,60,600\nTech Total,,10,,600\n"
    "Oil,BBB,20,20,400\nOil Total,,20,,400\nGrand Total,,30,,1000\n",
    "values in thousands": "Symbol,Qty,Price,Value ($000)\nAAA,10,60,0.6\nBBB,20,20,0.4\n",
    "printed": "  ticker  shares  price  value\n0    AAA      10   60.0  600.0\n"
    "1    BBB      20   20.0  400.0\n",
    "Markdown": "| Symbol | Qty | Price | Value |\n|:--|--:|--:|--:|\n| AAA | 10 | 60 | 600 |\n"
    "| BBB | 20 | 20 | 400 |\n",
    "headings made of known words": "Stock Symbol,Owned quantity,Current Market Price,Value At Market Price\n"
    + ROWS,
    "gains under the total": f"{HEADER}{ROWS}Total,,,1000\nUnrealized gain,,,42\nDay change,,,7\n",
    "buying power beside a total": f"{HEADER}Net Liquidation Value,,,1000\n{ROWS}Buying Power,,,60\n",
    "labels and figures in short lines": "Symbol,Qty,Kind,Price,Value,Cost,Gain,Day,Ccy,Note\n"
    "AAA,10,x,60,600,5,1,1,USD,\nBBB,20,x,20,400,5,1,1,USD,\nWorth,1000,Paid,Lots\n",
    "orders in another language": f"{HEADER}{ROWS}\nOrdres en cours\n{HEADER}CCC,5,10,50\n",
    "shares on loan": f"{HEADER}{ROWS}\nSecurities on loan\n{HEADER}BBB,5,20,100\n",
    "gains that were realized": f"{HEADER}{ROWS}\nRealized Gains and Losses\n{HEADER}CCC,5,10,50\n",
    "SH for shares": "Symbol,Qty,sh_prn,Price,Value\nAAA,10,SH,60,600\nBBB,20,SH,20,400\n",
    "counts with their unit": f"{HEADER}AAA,10 Stk.,60,600\nBBB,20 Stk.,20,400\n",
    "tickers as formulas": f'{HEADER}"=""AAA""",10,60,600\n="BBB",20,20,400\n',
    "a total of prices too": f"{HEADER}AAA,10,60,600\nTotal,10,60,600\nBBB,20,20,400\nTotal,20,20,400\n",
    "a total of classes above their rows": f"{HEADER}Actions,,,840\nAAA,10,60,600\nBBB,12,20,240\n"
    "OPCVM,,,160\nBBB,8,20,160\nEvaluation globale,,,1000\n",
    "numbered positions": "Pos.,Ticker,Stück,Kurs\n1,AAA,10,60\n2,BBB,20,20\n",
    "a total with a mean price": f"{HEADER}{ROWS}Total,30,33.33,1000\n",
    "long-term gains": "Symbol,Term,Qty,Price,Value\nAAA,Long,10,60,600\nBBB,Short,20,20,400\n",
}


@pytest.mark.parametrize("form", ACCOUNTS)
@pytest.mark.parametrize("assets", [MARKET, []])
def test_one_account_in_many_forms(file, form, assets):
    path = file(ACCOUNTS[form])
    assert by_asset("current_weights", path, assets) == pytest.approx({"AAA": 0.6, "BBB": 0.4})
    assert by_asset("current_shares", path, assets) == SHARES
    assert by_asset("prices", path, assets) == PRICES


@pytest.mark.parametrize("name", ["prices", "current_shares"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Qty,Price,Value on 31 May\nAAA,10,60,780\n", "line 2.*600"),
        ("Symbol,Qty,Price,Worth now\nBILL,10000,98.5,9850\n", "line 2.*985,000"),
        ("Symbol,Qty,Price,Weight\nAAA,100,60,0.3785\nBILL,10000,98.5,0.6215\n", "out of proportion"),
        (f"{HEADER}AAA,10,60,600\nBBB,2,3,6000\n", "line 3.*is 6.00"),
        ("Symbol,Strike,Qty,Price,Value\nAAA,,10,60,600\nBBB,65,2,3,600\n", "line 3 is an option on 'BBB'"),
        (f"{HEADER}{ROWS}Total,,,1500\n", "line 4: the total.*come to 1,000"),
        (f"{HEADER}{ROWS}CCC,1,200,5,6000\n", "line 4 has 5 cells"),
        ("Symbol,Qty,Price,Note\nAAA,10,60,\nBBB,1,200,20,\nCCC,5,5,\n", "line 3 has 5 cells"),
        ("Symbol,Qty,Price,Cost\nAAA,10,60,5\nBBB,20,7\nCCC,5,5,5\n", "line 3 has 3 cells"),
        ("Symbol,ISIN,Qty,Price\nAAA,US1,10,60\nAAA,DE2,10,60\n", "share 'AAA'.*line 2.*line 3"),
        ("Symbol,Action,Qty,Price\nAAA,Buy,10,60\nAAA,Sell,4,60\n", "list of trades"),
        ("Symbol,Book,Qty,Price\nAAA,Long,10,60\nBBB,Short,4,60\n", "--columns side=Book"),
        (
            "Date,Symbol,Qty,Price\n"
            + "".join(f"2024-0{n}-28,AAA,1,6\n2024-0{n}-28,BBB,2,5\n" for n in "12"),
            "2 dates",
        ),
        (f"{HEADER}{ROWS}Portfolio value,,,5000\n", "line 4: the total"),
        ("Symbol,Lot,Qty,Price\nAAA,10,60\nBBB,20,20\n", "line 2 has 3 cells"),
        ("Symbol,Strike,Qty,Price\nAAA,,10,60\nAAA,65,2,60\n", "share 'AAA'.*line 2.*line 3"),
        ("Symbol,Put/Call,Qty,Price\nAAA,,10,60\nBBB,Put,2,20\n", "line 3 is an option on 'BBB'"),
        ("Symbol,Qty,Price,Ccy,Value\nBILL,10000,98.5,USD,9850\n", "line 2.*985,000"),
        ("Symbol,Qty,Price,Value,Ccy\nAAA,10,60,600,USD\nBBB,2,20,400,USD\n", "line 3.*is 40.00"),
        ("Symbol,Qty,Qty,Price,Price\nAAA,10,5,60,50\n", "could both be"),
    ],
)
def test_orders_rest_on_no_file_that_contradicts_itself(file, name, text, message):
    with pytest.raises(InputError, match=message):
        by_asset(name, file(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Account,Symbol,Value,% of Account\n1,AAA,500,100\n2,BBB,500,100\n", [0.5, 0.5]),
        ("Account,Symbol,Value,Weight\n1,AAA,300,1\n2,BBB,500,0.714\n2,AAA,200,0.286\n", [0.5, 0.5]),
        ("Ticker,Weight,Market value\nAAA,50.00%,500000\nBBB,< 0.01%,70\n", [0.5, 0.00007]),
        ("Ticker,Weight\nAAA,99.99%\nBBB,<0.01%\n", [0.9999]),
        ("Ticker,Weight,Market value\nAAA,,600\nBBB,,400\n", [0.6, 0.4]),
        ("Ticker,Weight,Value\nAAA,54%,600\nBBB,36%,400\n", [0.54, 0.36]),
        ("Ticker,Index weight,Fund weight,Value\nAAA,10%,60%,600\nBBB,90%,40%,400\n", [0.6, 0.4]),
        ("Ticker,Weight,Value,Currency\nAAA,60%,600,USD\nBBB,40%,60000,JPY\n", [0.6, 0.4]),
        ("Ticker,Qty,Price,Currency,Value\nAAA,10,60,USD,600\nBBB,20,3000,JPY,400\n", [0.6, 0.4]),
        (
            "Ticker,Qty,Price,Local value,,Value in EUR\nAAA,10,60,EUR,600,600\nBBB,20,22,USD,440,400\n",
            [0.6, 0.4],
        ),
        ("AAA    0.6\nBBB    0.4\nName: weight, dtype: float64\n", [0.6, 0.4]),
        ("Ticker,% to NAV\nAAA,100\nBBB,NIL\n", [1, 0]),
        ("asset,weight\n,%\nAAA,0.5\nBBB,20\n", [0.005, 0.2]),
        ("asset,value\nAAA,0.5\nBBB,0.25\n", [0.5, 0.25]),
        ("asset,value\nAAA,6000\nBBB,4000\n", [0.6, 0.4]),
        (",ticker,weight\n0,AAA,0.6\n1,BBB,0.4\n", [0.6, 0.4]),
        (",weight\nAAA,0.6\nBBB,0.4\n", [0.6, 0.4]),
        ("Ticker,,Weight,\nAAA,,60%,\nBBB,,40%,\n", [0.6, 0.4]),
        ("Ticker,Weight\nAAA,130\nBBB,-30\n", [1.3, -0.3]),
        ("Ticker,Weight\nAAA,100\nBBB,-100\nTotal,0\n", [1, -1]),
        ("Ticker,Weight,Value\nAAA,130%,1300\nBBB,(30%),(300)\nTotal,100%,1000\n", [1.3, -0.3]),
        ("Ticker,L/S,Weight\nAAA,L,1.3\nBBB,S,0.3\nTotal,,1\n", [1.3, -0.3]),
    ],
)
@pytest.mark.parametrize("assets", [MARKET, []])
def test_weights(file, text, expected, assets):
    found = by_asset("current_weights", file(text), assets)
    assert found == pytest.approx(dict(zip(MARKET, expected, strict=False)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ticker,Weight,Value\nAAA,30%,300\nBBB,30%,300\nCCC,40%,4000\n", "line 4: 'weight' does not agree"),
        ("Ticker,Weight\nAAA,30%\nBBB,30%\nTotal,100%\n", "line 4: the total"),
        ("Ticker,Qty,Price,Value,Ccy\nAAA,10,60,600,USD\nBBB,20,3000,60000,JPY\n", "several currencies"),
        ("Ticker,Par Value,Value at Risk\nAAA,1000,5\nBBB,2000,7\n", "no column holds benchmark"),
        ("Ticker,Value\nAAA,1000\nBBB,-990\n", "Add a row of cash"),
        ("Ticker,Exchange,Weight\nAAA,North,0.5\nAAA,South,0.5\n", "share 'AAA'"),
        ("Ticker,Land,Weight\nAAA,US,0.5\nAAA,DE,0.5\n", "share 'AAA'"),
        ("Ticker,Name,Weight\nAAA,Ash,0.5\nAAA,Ash Water,0.5\n", "share 'AAA'"),
        ("Ticker,Security,Weight\nAAA,Ash Works,0.5\nAAA,Aspen Water,0.5\n", "share 'AAA'"),
        ("Ticker,Name,Weight\nAAA,Ash Holdings,0.5\nAAA,Ash Holdings 4.5% 2030,0.5\n", "share 'AAA'"),
        ("Ticker,Name,Asset Type,Weight\nAAA,Ash,Stock,0.5\nAAA,Ash,Bond,0.5\n", "share 'AAA'"),
        ("Ticker,Value\nAAA,US$600\nBBB,C$400\n", "several currencies"),
        ("Ticker,Value\nAAA,600 kr\nBBB,400 €\n", "several currencies"),
        ("Ticker,Value,Pénznem\nAAA,600,TWD\nBBB,400,USD\n", "several currencies"),
        ("Ticker,Name,Value\nUSD\nAAA,Ash,600\nJPY\nBBB,Beech,60000\n", "several currencies"),
        ("In USD\nTicker,Value\nAAA,600\n\nIn CAD\nTicker,Value\nBBB,400\n", "several currencies"),
        ("Ticker,Value (USD)\nAAA,600\n\nTicker,Value (JPY)\nBBB,60000\n", "several currencies"),
        ("Ticker,Weight\n,0.5\n,0.3\n,0.2\n", "line 2 names no asset"),
        ("Weight\n0.5\n0.3\n0.2\n", "The columns are 'Weight'"),
        ("Ticker,Weight\n,0.5\n,0.5\n", "line 2 names no asset"),
        ("Ticker,Name,Weight\nAAA,Ash,\nBBB,Beech,\n", "'weight' holds no weights"),
    ],
)
def test_weights_that_are_refused(file, prices, text, message):
    with pytest.raises(InputError, match=message):
        mgsbpso.Market.from_prices(prices, benchmark=file(text))


@pytest.mark.parametrize(
    "rows",
    [
        "Symbol,Qty,Price,Value\nAAA,20,60,1200\nBBB,-20,20,-400\nCash,,,200\nTotal,,,1000",
        "Symbol,Qty,Price,Value\nAAA,20,60,1200\nBBB,(20),20,($400.00)\nCash,,,200\nTotal,,,1000",
        "Symbol,Qty,Price,Value\nAAA,20,60,1200\nBBB,-20,20,400\nCash,,,200\nTotal,,,1000",
        "Symbol,Qty,Price,Value\nAAA,20,60,1200\nBBB,20,20,400-\nCash,,,200",
        "Symbol,Position,Qty,Price,Value\nAAA,Long,20,60,1200\nBBB,SHORT,20,20,400\nCash,,,,200\nTotal,,,,1000",
        "Symbol,Side,Qty,Price,Value\nAAA,Long,20,60,1200\nBBB,Short,-20,20,-400\nCash,,,,200",
        "Symbol,Type,Qty,Price,Value\nAAA,Margin,20,60,1200\nBBB,Short,20,20,400\nCash,,,,200",
        f"Long positions\n{HEADER}AAA,20,60,1200\nCash,,,200\n\nShort positions\n{HEADER}BBB,20,20,400",
        f"{HEADER}AAA,20,60,1200\nCash,,,200\n\nShort sales\n{HEADER}BBB,20,20,400",
        f"{HEADER}Cash,,,200\nLong\nAAA,20,60,1200\nShort\nBBB,20,20,400",
    ],
)
def test_short_positions_keep_their_sign(file, rows):
    path = file(rows)
    assert by_asset("current_weights", path) == pytest.approx({"AAA": 1.2, "BBB": -0.4, "cash": 0.2})
    assert by_asset("current_shares", path) == {"AAA": 20, "BBB": -20}
    assert by_asset("prices", path) == PRICES


def test_a_namesake_outside_the_market_is_no_fault_and_a_group_may_repeat_an_asset(file):
    path = file("Ticker,Name,Country\nAAA,Ash,US\nAAA,Ash,GB\nZZZ,Zed,US\nZZZ,Zoo,DE\n")
    assert read_limit("groups", path, Context(MARKET))["country"]["GB"] == ["AAA"]


@pytest.mark.parametrize(
    ("name", "weights", "shares", "prices"),
    [
        ("two_accounts", {"ALDR": 6 / 11, "CEDR": 4 / 11, "ELMS": 1 / 11}, [100, 200, 10], [60, 20, 100]),
        ("under_weight", {"ALDR": 0.6, "BRCH": 0.39993, "CEDR": 0.00007}, None, None),
        ("summary_row", {"ALDR": 0.5, "CEDR": 0.5}, [10, 25], [50, 20]),
        ("dutch_broker", {"ALDR": 0.6, "CEDR": 0.3, "cash": 0.1}, [10, 15], [60, 20]),
        ("sections", {"ALDR": 0.6, "CEDR": 0.4}, [10, 20], [60, 20]),
        ("no_ticker_cash", {"ALDR": 0.597, "CEDR": 0.4, "cash": 0.003}, [1200, 2100], None),
        ("later_sections", {"ALDR": 0.6, "BRCH": 0.39, "cash": 0.01}, None, None),
    ],
)
def test_exports(shared_data, name, weights, shares, prices):
    path, assets = shared_data / "exports" / f"{name}.csv", ["ALDR", "BRCH", "CEDR", "ELMS"]
    assert by_asset("current_weights", path, assets) == pytest.approx(weights)
    for what, expected in (("current_shares", shares), ("prices", prices)):
        assert expected is None or list(by_asset(what, path, assets).values()) == expected


def test_exports_as_groups_and_those_that_are_refused(shared_data):
    folder, context = shared_data / "exports", Context(["ALDR", "BRCH", "CEDR"])
    countries = read_limit("groups", folder / "later_sections.csv", context)["country"]
    assert countries == {"US": ["ALDR"], "GB": ["BRCH"]}
    with pytest.raises(InputError, match="two securities share 'ALDR'"):
        read_limit("groups", folder / "shared_ticker.csv", context)
    with pytest.raises(InputError, match="two securities share 'ALDR'"):
        mgsbpso.load(folder / "market.csv", benchmark=folder / "shared_ticker.csv")
    shares, prices = (by_asset(name, folder / "bond_face.csv") for name in ("current_shares", "prices"))
    assert sum(count * prices[asset] for asset, count in shares.items()) == pytest.approx(10_350)


def test_weights_come_from_converted_values_and_not_local_ones(file):
    path = file("Symbol,Market Value (Local),Market Value (EUR)\nAAA,90000,600\nBBB,400,400\n")
    assert by_asset("current_weights", path) == {"AAA": 0.6, "BBB": 0.4}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Ticker,Qty,Last Price\nAAA,5,60\nBBB,10,20\nCCC,50,10\n", [0.3, 0.2, 0.5]),
        ("Ticker,Hozam %,Súly %,Value\nAAA,1,30,300\nBBB,2,20,200\nCCC,3,10,100\n", [0.3, 0.2, 0.1]),
        ("Ticker,Hozam %,Súly %\nAAA,1,30\nBBB,2,20\nCCC,3,50\n", [0.3, 0.2, 0.5]),
        ("Ticker,Hozam %,Value\nAAA,10,300\nBBB,20,200\nCCC,30,500\n", [0.3, 0.2, 0.5]),
        ("Ticker,Weight\nAAA,7.4\nBBB,7.2\n", [0.074, 0.072]),
        ("Ticker,Weight,Value\nAAA,60.0,60000\nBBB,39.9,39900\nCCC,0.1*,100\n", [0.6, 0.399, 0.001]),
        ("Acct,Ticker,Qty,Price,Weight\n1,AAA,10,60,0.6\n1,BBB,20,20,0.4\n2,CCC,10,100,1\n", [0.3, 0.2, 0.5]),
        ("Ticker,% of net assets\nAAA,0.3\nBBB,0.2\nCCC,0.5\n", [0.3, 0.2, 0.5]),
        ("Ticker,Weight (%),Value\nAAA,0.3,300\nBBB,0.2,200\n", [0.003, 0.002]),
        ("Ticker,Value,Margin\nAAA,100,25%\nBBB,100,25%\nCCC,100,25%\n", [1 / 3] * 3),
        ("Ticker,Qty,Price,Cél %\nAAA,5,60,50\nBBB,10,20,30\nCCC,50,10,20\n", [0.3, 0.2, 0.5]),
        ("Ticker,Qty,Price\nAAA,5,60\nBBB,10,20\nCash,500,\n", [0.3, 0.2]),
        ("Ticker,Qty,Price,Weight\nAAA,100,120,120%\nBBB,100,75,75%\n", [1.2, 0.75]),
        ("Ticker,Weight\nAAA,0.3\nBBB,0.2\nTotal,0.5\n", [0.3, 0.2]),
        ("Cash,100\nTotal to spend,1100\n\nTicker,Value\nAAA,500\nBBB,400\nCash,100\n", [0.5, 0.4]),
        ("Ticker,Value,Note\nAAA,100,x\nBBB,500,y\n\nCash,400\n", [0.1, 0.5]),
        (
            "Side,Ticker,Weight\nLong,AAA,60\nLong,BBB,40\n\nSide,Ticker,Weight\nShort,CCC,20\n",
            [0.6, 0.4, -0.2],
        ),
        ("Name,Underlying Ticker,Weight\nAsh,AAA,0.6\nBeech,BBB,0.4\n", [0.6, 0.4]),
        (
            "Código;Tipo;Qtde;Part. (%)\nAAA;ON;5;60,5\nBBB;PN;7;39,5\nQtde Total;;12;100\nRedutor;;3,5\n",
            [0.605, 0.395],
        ),
        (f"{HEADER}AAA,10,60,600\nBBB,,,400\nJan 50 call,1,3,300\nJan 55 call,1,1,100\n", [0.6, 0]),
    ],
)
def test_weights_that_the_figures_bear_out(file, text, expected):
    found = by_asset("current_weights", file(text))
    assert [found.get(asset, 0) for asset in MARKET[: len(expected)]] == pytest.approx(expected)


def test_weights_show_whether_prices_have_been_converted(file):
    rows = "Ticker,Qty,Price,Value,Weight (%),Currency\nAAA,10,60,600,{},USD\nBBB,20,20,400,{},EUR\n"
    assert by_asset("prices", file(rows.format("60.00", "40.00"))) == PRICES
    with pytest.raises(InputError, match="several currencies"):
        by_asset("prices", file(rows.format("58.14", "41.86")))


def test_options_do_not_go_by_their_underlying(file):
    path = file("Symbol,Qty,Underlying Symbol\nAAA,10,AAA\nBBB 261218C00600000,-2,BBB\n")
    assert by_asset("current_shares", path) == {"AAA": 10, "BBB 261218C00600000": -2}


def test_a_benchmark_of_several_funds_is_noted(file):
    path = file("Fund Ticker,Ticker,Value\nF1,AAA,6\nF1,BBB,4\nF2,CCC,5\n")
    read_weights("benchmark", path, context := Context(MARKET))
    assert "'fund ticker' has F1, F2" in " ".join(context.notes)


def test_a_markets_stock_is_not_taken_for_a_contract_nor_one_blank_account_for_a_sum(file):
    with pytest.raises(InputError, match="line 3"):
        by_asset("prices", file(f"{HEADER}AAA,10,60,600\nBBB,5,20,10000\n"))
    path = file(f"Account,{HEADER},AAA,5,60,300\nIRA,AAA,5,60,300\nIRA,BBB,20,20,400\n")
    assert by_asset("current_shares", path) == SHARES


def test_percentages_that_may_be_fractions_are_noted(file):
    read_weights("current_weights", file("Ticker,Weight (%)\nAAA,0.3\nBBB,0.2\n"), context := Context(MARKET))
    assert "sums to only 0.500%" in " ".join(context.notes)
