"""What the tests of lists of holdings share."""

from mgsbpso.data.side_tables import Context
from mgsbpso.data.side_values import read_amounts, read_weights

MARKET = ["AAA", "BBB", "CCC"]
SHARES, PRICES = {"AAA": 10, "BBB": 20}, {"AAA": 60, "BBB": 20}
HEADER = "Symbol,Quantity,Price,Market Value\n"
ROWS = "AAA,10,60,600\nBBB,20,20,400\n"


def by_asset(name, path, assets=MARKET):
    found = {}
    read = read_weights if name == "current_weights" else read_amounts
    for _, asset, figure in read(name, path, Context(assets)):
        found[asset] = figure + (name != "prices") * found.get(asset, 0)
    return found
