import csv
import io
import json
import os
import shutil

import pytest
from boards import Host
from PIL import Image
from playwright.sync_api import sync_playwright

from gridward import GridwardError
from gridward.eval import board

MARKUP = "<img src=x onerror=\"document.title='run'\">{{ 7*7 }}"
FORMULA = "=SUM(A1:A9)"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    with Host(tmp_path_factory.mktemp("pages"), "--workers", 1) as running:
        token = board.issue_token(running.db, "<b>" + "W" * 50)
        for agent, name in (("rule", MARKUP), ("rule", FORMULA), ("reference", "best")):
            running.submit("maintenance", agent, name, token)
        yield running


@pytest.fixture(scope="module")
def exported(host, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    assert host.get("/entries/1.gif").status_code == 200
    host.sql("INSERT OR IGNORE INTO replays SELECT 2, gif FROM replays")  # spares drawing it
    board.export(host.db, folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH")
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[offline, "--disable-quic"])


def test_the_export_is_the_served_site(host, exported):
    names = [path.relative_to(exported) for path in exported.rglob("*.*")]
    assert len(names) == 3 + 10 * 3 + 3 * 2
    for name in names:
        assert host.get(f"/{name}").content == (exported / name).read_bytes(), name
    assert Image.open(exported / "entries/3.gif").n_frames > 10
    with pytest.raises(GridwardError, match="--overwrite"):
        board.export(host.db, exported)


def test_equal_entries_are_tied_and_names_stay_text(host):
    best, *tied = json.loads(host.get("/api/boards/maintenance").text)["entries"]
    assert (best["rank"], best["worst_rank"], best["tied_with"]) == (1, 1, [])
    assert [(e["name"], e["rank"], e["worst_rank"], e["tied_with"]) for e in tied] == [
        (MARKUP, 2, 3, [2]),
        (FORMULA, 2, 3, [1]),
    ]
    rows = csv.DictReader(io.StringIO(host.get("/boards/maintenance.csv").text))
    assert [row["name"] for row in rows] == ["best", MARKUP, f"'{FORMULA}"]


@pytest.mark.parametrize("served", [True, False])
@pytest.mark.parametrize("width", [340, 1200])
def test_a_visitor_finds_sorts_and_opens_an_entry(host, exported, browser, served, width):
    def check():
        page.wait_for_load_state("load")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.title() != "run"
        assert page.locator("b, img[src=x]").count() == 0

    root = host.url if served else exported.as_uri()
    page, requests, complaints = browser.new_page(viewport={"width": width, "height": 700}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto(f"{root}/index.html")
    check()
    page.get_by_role("link", name="maintenance").click()
    check()
    names = page.locator("td.name a").all_inner_texts
    assert names() == ["best", MARKUP, FORMULA]
    assert page.locator("td.rank", has_text="tied").count() == 2
    page.get_by_role("button", name="Entry").click()
    assert names() == [MARKUP, FORMULA, "best"]
    for order in (["best", MARKUP, FORMULA], [FORMULA, MARKUP, "best"]):
        page.get_by_role("button", name="Score").click()
        assert names() == order
    page.get_by_role("link", name=MARKUP).click()
    check()
    assert page.locator("h1").inner_text() == MARKUP
    assert page.locator("img").evaluate("image => image.naturalWidth") == 1280
    assert page.locator(".histogram rect").count() == 48
    assert [url for url in requests if not url.startswith(root)] == complaints == []
