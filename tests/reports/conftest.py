import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest

from scenarios.model.settings import SCHEMES
from simulator.sweep.run import simulate
from tests.reports.cases import reported
from tests.reports.chromium import MISSING, find_chromium, launched
from tests.simulator.cases import nsfnet


@pytest.fixture(scope="package")
def nsfnet_folder(tmp_path_factory: pytest.TempPathFactory) -> Path:
    results = [simulate(nsfnet(scheme)) for scheme in SCHEMES]
    return reported(results, tmp_path_factory.mktemp("nsfnet"))


@pytest.fixture(scope="module")
def browser() -> Iterator[Any]:
    executable = find_chromium()
    if executable is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(MISSING)
    with launched(executable) as running:
        yield running


@pytest.fixture
def visit(browser: Any) -> Iterator[Callable[..., Any]]:
    """Open a folder's report. The test fails on any console message or request."""
    context, trouble = browser.new_context(offline=True), []
    context.set_default_timeout(20_000)

    def open_report(folder: Path, address: str = "", width: int = 1280) -> Any:
        page, url = context.new_page(), (folder / "report.html").as_uri()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("request", lambda r: r.url.startswith(url) or trouble.append(r.url))
        page.goto(url + address)
        return page

    yield open_report
    context.close()
    assert trouble == []
