import shutil
from pathlib import Path

import pytest

import beamcast
from beamcast import BeamcastError
from beamcast.report import explorer
from tests.cases import LONDON, PARIS, one_beam, places, run, slots

NAMES = ["</script><script>window.hit = 1</script>", "$x_1$", "<b>&amp;"]
NAMED = places(PARIS, PARIS, LONDON, name=NAMES)
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not path:
        pytest.skip("the report's browser tests need Chromium on the PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a report offline. At the end, asserts that it fetched nothing and logged no error."""
    context, trouble = (
        browser.new_context(offline=True, viewport={"width": 1300, "height": 900}),
        [],
    )

    def open_report(*folders, **options):
        page, url = (
            context.new_page(),
            beamcast.write_report(*folders, **options).resolve().as_uri(),
        )
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on(
            "request", lambda r: r.url.startswith((url, "data:", "blob:")) or trouble.append(r.url)
        )
        page.goto(url)
        if page.query_selector("#now"):
            page.wait_for_selector("#now:has-text('Slot')")
        return page

    yield open_report
    context.close()
    assert trouble == []


def on_the_map(page):
    return sorted(
        map(tuple, page.evaluate("document.getElementById('map').data.at(-1).customdata"))
    )


def in_the_trace(trace, slot):
    served = slots(trace).query("slot == @slot").merge(trace.clusters)
    return sorted(zip(served.beam, served.terminal, strict=True))


def point_at(page, plot, x, y):
    page.locator(f"#{plot}").scroll_into_view_if_needed()
    script = """([id, x, y]) => {
        const div = document.getElementById(id), box = div.getBoundingClientRect();
        const { xaxis, yaxis } = div._fullLayout;
        return [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)];
    }"""
    return page.evaluate(script, [plot, x, y])


def test_stepping_playing_hovering_and_zooming_follow_the_trace(visit):
    trace = run(out="out")
    page = visit("out")
    assert on_the_map(page) == in_the_trace(trace, 0)
    page.click("#next")
    page.keyboard.press("ArrowRight")
    assert on_the_map(page) == in_the_trace(trace, 2) != in_the_trace(trace, 0)
    page.click("#back")
    assert page.locator("#map .point").count() == len(in_the_trace(trace, 1))

    frame = slots(trace).query("slot == 20 and beam == 3").iloc[0]
    place = point_at(page, "timeline", 1e3 * frame.time_s + 0.7, 3)
    page.mouse.move(*place)
    hover = page.wait_for_selector("#timeline .hovertext").text_content()
    for text in (
        f"Cluster {frame.cluster}",
        f"{frame.sinr_db:.2f} dB",
        frame.modcod,
        f"{frame.rate_bps / 1e6:.1f} Mbit/s",
    ):
        assert text in hover
    page.mouse.click(*place)
    page.wait_for_selector("#now:has-text('Slot 20,')")
    assert on_the_map(page) == in_the_trace(trace, 20)

    page.click("#play")
    page.wait_for_function("document.getElementById('slider').value > 21")
    page.click("#play")
    assert on_the_map(page) == in_the_trace(trace, int(page.input_value("#slider")))
    page.click("#timeline [data-title='Zoom in']")
    start, end = page.evaluate("document.getElementById('timeline').layout.xaxis.range")
    assert end - start < 600 * trace.summary()["duration_s"]


def test_names_are_shown_as_typed(visit):
    run(NAMED, out="out")
    page = visit("out")
    assert all(name in page.inner_text("body") for name in NAMES)
    assert all(name in page.text_content("#slot") for name in NAMES)
    assert page.evaluate("window.hit") is None
    page.mouse.move(*point_at(page, "map", LONDON[1], LONDON[0]))
    assert NAMES[2] in page.wait_for_selector("#map .hovertext").text_content()


def test_a_long_run_is_sampled_and_says_so(visit, monkeypatch):
    monkeypatch.setattr(explorer, "_MOST_CELLS", 70)
    trace = run({"run.superframes": 50, "traffic.model": "cbr"}, out="out")
    page = visit("out", first_slot=10)
    assert "one slot in 4" in page.inner_text("body")
    page.click("#next")
    assert on_the_map(page) == in_the_trace(trace, 14)


def test_pages_without_a_map_and_comparisons_open_cleanly(visit):
    run(one_beam(10, 5), out="a")
    run(one_beam(10, 5) | {"scheduler.policy": "max-min"}, out="b")
    assert "no map" in visit("a").inner_text("body")
    first_table = visit("a", "b").locator("table").first.inner_text()
    assert first_table.split() == [
        "Setting",
        "a",
        "b",
        "scheduler.policy",
        "round-robin",
        "max-min",
    ]


@pytest.mark.parametrize("frame", [0, 27])
def test_an_unfinished_run_gives_a_report_that_says_so(frame, monkeypatch):
    monkeypatch.setattr("beamcast.gateway.trace.recorder._LONGEST_WAIT_S", 99 if frame == 0 else 0)
    monkeypatch.setattr("beamcast.gateway.trace.recorder._MOST_OVERHEAD", 1e9)
    with pytest.raises(ZeroDivisionError):
        run(out="out", on_slot=lambda slot: 1 / (slot.frame - frame))
    html = beamcast.write_report("out").read_text()
    assert "This run is unfinished" in html
    assert ('id="timeline"' in html) == (frame > 0)


def test_a_report_replaces_only_a_report():
    run(one_beam(10), out="out")
    Path("out/report.html").write_text("mine")
    with pytest.raises(BeamcastError, match="already exists"):
        beamcast.write_report("out")
    assert Path("out/report.html").read_text() == "mine"


def test_notebooks_show_escaped_summaries():
    assert "Spectral efficiency" in run()._repr_html_()
    html = beamcast.load("small", {"traffic.demand_column": "<i>"})._repr_html_()
    assert "traffic.demand_column" in html
    assert "&lt;i&gt;" in html
