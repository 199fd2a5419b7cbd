import csv
import io
import os
import shutil

import pytest
from boards import Host, contest_file
from PIL import Image
from playwright.sync_api import sync_playwright

from gridward import GridwardError
from gridward.eval import board
from gridward.eval.board import replay
from gridward.eval.board.participants import store_new_token
from gridward.eval.board.store import open_board

MARKUP = "<img src=x onerror=\"document.title='run'\">{{ 7*7 }}"
FORMULA = "=SUM(A1:A9)"
LONG_NAME = "<b>" + "W" * 50
PERSIAN_NAME = "نیک\u200cبخت"
TASKS = '[tasks.maintenance]\npreset = "ranked"\nepisodes = 200'
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    """A contest that has closed, with three participants and a baseline."""
    folder = tmp_path_factory.mktemp("pages")
    file = contest_file(folder, TASKS, final=1, closes=2)
    with Host(folder, "--contest", file, "--workers", 1) as running:
        tokens = [board.issue_token(running.db, name) for name in (LONG_NAME, PERSIAN_NAME, "李雷")]
        running.submit("maintenance", "rule", MARKUP, tokens[0])
        running.submit("maintenance", "rule", FORMULA, tokens[1])
        running.submit("maintenance", "random", "draft", tokens[2])
        running.submit("maintenance", "periodic", "better", tokens[2])
        built_in = {"url": running.url, "agent": "reference", "name": "backward-induction"}
        with open_board(running.db) as db:
            board.submit("maintenance", token=store_new_token(db, "gridward", None), **built_in)
        board.set_contest(running.db, contest_file(folder, TASKS, final=-1, closes=2))
        for token, agent in zip(tokens, ("rule", "best-rule"), strict=False):
            board.submit_final(
                "maintenance", agent=agent, name="last", url=running.url, token=token
            )
        board.set_contest(running.db, contest_file(folder, TASKS, final=-2, closes=-1))
        yield running


@pytest.fixture(scope="module")
def exported(host, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    assert host.get("/entries/1.gif").status_code == 200
    # Copying one replay to all entries spares drawing theirs.
    host.sql("INSERT OR IGNORE INTO replays SELECT id, gif, 0 FROM entries, replays")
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
    assert len(names) == 4 + 2 * 3 + 7 * 3
    for name in names:
        assert host.get(f"/{name}").content == (exported / name).read_bytes(), name
    assert Image.open(exported / "entries/1.gif").n_frames > 10
    with pytest.raises(GridwardError, match="--overwrite"):
        board.export(host.db, exported)


def test_only_the_latest_replays_are_stored(board_copy, monkeypatch):
    monkeypatch.setattr(replay, "_MAX_STORED_REPLAYS", 2)
    monkeypatch.setattr(replay, "_draw_first_episode", lambda db, attempt: b"GIF")
    with open_board(board_copy) as db:
        for entry in (3, 1, 2):
            replay.replay_gif(db, entry)
        assert [replay.stored_replay(db, entry) for entry in (1, 2, 3)] == [b"GIF", b"GIF", None]


def test_a_new_export_removes_the_files_of_a_hidden_entry(board_copy, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "_draw_first_episode", lambda db, attempt: b"GIF")
    folder = tmp_path / "site"
    board.export(board_copy, folder)
    board.hide_entry(board_copy, 1)
    board.export(board_copy, folder, overwrite=True)
    assert [len(list(folder.glob(f"entries/{entry}.*"))) for entry in (1, 2)] == [0, 2]


def test_equal_entries_are_tied_and_names_stay_text(host):
    entries = host.entries("maintenance")
    assert [
        (e["rank"], e["worst_rank"], e["tied_with"]) for e in map(entries.get, (MARKUP, FORMULA))
    ] == [
        (3, 4, [2]),
        (3, 4, [1]),
    ]
    rows = csv.DictReader(io.StringIO(host.get("/boards/maintenance.csv").text))
    assert {row["name"] for row in rows} == {*entries, f"'{FORMULA}"} - {FORMULA}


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
    assert page.locator("h1").inner_text() == "Spring <course>"
    assert page.locator(".overall td.name").all_inner_texts() == [PERSIAN_NAME, LONG_NAME]
    page.get_by_role("link", name="maintenance-final", exact=True).click()
    check()
    page.go_back()
    page.get_by_role("link", name="maintenance", exact=True).click()
    check()
    names = page.locator("td.name a").all_inner_texts
    by_score = names()
    assert (by_score[:2], set(by_score[2:])) == (
        ["backward-induction", "better"],
        {MARKUP, FORMULA},
    )
    assert page.locator(".badge").all_inner_texts() == ["reference", "best-optimiser"]
    assert page.get_by_role("button", name="Gap to reference").is_visible()
    assert page.locator("td.rank", has_text="tied").count() == 2
    page.get_by_role("button", name="Entry").click()
    assert names() == [MARKUP, FORMULA, "backward-induction", "better"]
    for order in (by_score, by_score[::-1]):
        page.get_by_role("button", name="Score").click()
        assert names() == order
    page.get_by_role("link", name="better").click()
    check()
    assert page.locator(".history a").all_inner_texts() == ["draft", "better"]
    page.go_back()
    page.get_by_role("link", name=MARKUP).click()
    check()
    assert page.locator("h1").inner_text() == MARKUP
    assert page.locator("img").evaluate("image => image.naturalWidth") == 1280
    assert page.locator(".histogram rect").count() == 48
    assert page.get_by_role("link", name="seeds and actions").is_visible()
    assert [url for url in requests if not url.startswith(root)] == complaints == []
