import pytest


@pytest.fixture
def grid():
    """Eight very short runs."""
    return {
        "seeds": 2,
        "markets": ["demo:12", {"name": "few", "data": "demo:12", "max_assets": 3}],
        "settings": {"evaluations": 300, "points": 8},
        "algorithms": ["mgpso", "nsga2"],
    }


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("mgsbpso.studies.outputs.picture.study_picture", lambda study: b"")
    monkeypatch.setattr("mgsbpso.studies.outputs.page.study_page", lambda study, tables: "")
