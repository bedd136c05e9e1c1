import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("EXVM_CHROMIUM") or shutil.which("chromium")
    assert program, "install chromium, or name it in EXVM_CHROMIUM"
    with sync_playwright() as playwright:
        # Chromium's sandbox refuses to run as root.
        sandbox = os.geteuid() != 0
        yield playwright.chromium.launch(executable_path=program, chromium_sandbox=sandbox)


@pytest.fixture
def show(browser, folder):
    """Opens a report. The test fails if the page meets an error or asks for anything."""
    page, troubles = browser.new_page(viewport={"width": 1280, "height": 860}), []
    path = folder.path / "report.html"
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("console", lambda message: troubles.append(message.text))
    page.on("request", lambda sent: sent.url == path.as_uri() or troubles.append(sent.url))

    def show(*arguments, **options):
        path.write_text(folder.check("html", *arguments, **options), encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield show
    page.close()
    assert troubles == []


def test_findings_can_be_filtered_and_searched(show):
    page = show("known.stp")
    cards = page.locator("#findings article")
    expect(page.locator("#verdict")).to_have_text("violations")
    expect(page.locator("#totals")).to_have_text("9 errors, 1 warning, 0 notes")
    expect(cards).to_have_count(10)
    page.select_option("#severity", "warning")
    expect(cards).to_have_count(1)
    page.click("#clear")
    page.locator("#chart button", has_text="tag.noted").click()
    expect(cards).to_contain_text(["TAG('b'"])
    page.click("#clear")
    page.fill("#search", "BARREL")
    expect(cards).to_contain_text(["known.stp:18"])
    page.fill("#search", "spot.inside #1")
    expect(cards).to_have_count(1)
    page.fill("#search", "nothing of the kind")
    expect(page.locator("#status")).to_have_text("No finding matches")


def test_a_finding_shows_its_path_its_culprit_and_its_rule(show):
    card = show("known.stp").locator("#findings article", has_text="pallet.light")
    expect(card.locator("svg .id")).to_have_text(["#5", "#4"])
    expect(card.locator("svg .attribute")).to_have_text(["parcels"])
    expect(card.locator(".source.culprit")).to_contain_text("anvil")
    card.locator("summary").click()
    expect(card.locator("pre")).to_contain_text("p.weight > 100.0")


def test_each_file_can_be_looked_at_alone(show, folder):
    page = show(*folder.every_sort())
    expect(page.locator("#verdict")).to_have_text("failed")
    expect(page.locator("#causes")).to_contain_text("junk.stp could not be checked")
    page.locator("#files button", has_text="doubtful.stp").click()
    expect(page.locator("#findings article")).to_have_count(1)
    expect(page.locator("#facts")).to_contain_text("rack.roomy")


def test_awkward_names_stay_text(show, folder):
    page = show(folder.awkward_model())
    expect(page.locator("h1")).to_contain_text('a <b>&"#%ü')
    expect(page.locator("#findings")).to_contain_text(folder.awkward.split(" \x1b")[0])
    expect(page.locator("img, b")).to_have_count(0)


def test_a_hundred_thousand_findings_are_shown_a_page_at_a_time(show, folder):
    spots = (f"#{number}=SPOT(-{number}.,0.);" for number in range(1, 100_001))
    name = folder.model("many.stp", spots)
    expect(show(name).locator("#status")).to_contain_text("99,980 more are not in this page")
    page = show(name, "--limit", "0")
    assert page.locator("*").count() < 2000
    page.click("#next")
    expect(page.locator("#status")).to_have_text("26 to 50 of 100,000 findings")
    page.fill("#search", "#7777")
    expect(page.locator("#findings article")).to_contain_text(["SPOT(-7777."])
    expect(page.locator("#findings article")).to_have_count(1)


def test_the_example_page_fits_wide_and_narrow_windows(show, folder):
    shutil.copy(folder.root / "tests/reports/panel.stp", folder.path)
    page = show("panel.stp", schema=None)
    expect(page.locator("svg").first).to_be_visible()
    if picture := os.environ.get("EXVM_SCREENSHOT"):
        page.screenshot(path=picture)
    for width in (1280, 400):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
