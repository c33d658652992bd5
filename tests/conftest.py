import pytest

from tests.paths import ROOT


@pytest.fixture(autouse=True)
def charts_only_where_they_are_tested(request, monkeypatch):
    """Drawing takes most of a small report's time."""
    of_reports = request.path.is_relative_to(ROOT / "tests" / "reports")
    if not (of_reports or request.node.get_closest_marker("charts")):
        monkeypatch.setattr("reports.figures.gallery._recipes", lambda contents: ())
