import doctest

import pytest

import mgsbpso
from mgsbpso.skfolio import SparsePortfolio

NAMES = "Constraints", "allocate", "Allocation", "backtest", "Backtest", "open_backtest"


@pytest.mark.parametrize("documented", [*(getattr(mgsbpso, name) for name in NAMES), SparsePortfolio])
def test_the_example_in_help_prints_what_it_shows(documented, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(documented.__doc__, {}, documented.__name__, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
