"""The page that replays a cascade, in a real browser that has no connection; and the static figure."""

import os
import shutil
import sys

import networkx as nx
import numpy as np
import pytest
from support import chain, model

import psigrid
from psigrid._plots.stages import stages
from psigrid._plots.style import island_colour
from psigrid.models.network.network import indexed

HOSTILE = "</script><script>window.hacked=1</script><img src=x onerror='window.hacked=1'> {{data}} $$x$$"
MODELS = "Bokeh.documents.flatMap(own => [...own.all_models])"
# The place on the screen of a point of the map.
ON_SCREEN = """([x, y]) => {
    const view = Object.values(Bokeh.index).find(own => own.model?.name === "map");
    const box = view.canvas_view.el.getBoundingClientRect();
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)];
}"""


@pytest.fixture(scope="module")
def browser():
    if os.environ.get("PSIGRID_REQUIRE_TOOLS") is None:
        pytest.importorskip("playwright"), pytest.importorskip("bokeh")
        if not shutil.which("chromium"):
            pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])


@pytest.fixture
def visit(browser):
    context, trouble = browser.new_context(offline=True, viewport={"width": 1300, "height": 800}), []

    def opened(file):
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("request", lambda r: r.url.startswith(("data:", file.as_uri())) or trouble.append(r.url))
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-frame]")
        return page

    yield opened
    context.close()
    assert not trouble


def read(page, name, attribute):
    return page.evaluate(f"{MODELS}.filter(m => m.name === '{name}').map(m => m.{attribute})")


def to_the_end(page):
    page.locator("#slider").press("End")
    page.wait_for_selector(f"body[data-frame='{page.locator('#slider').get_attribute('max')}']")


@pytest.mark.slow
def test_the_page_follows_the_run(visit, cli, tmp_path):
    done = cli("simulate", "ieee39", "--remove", "5-6,6-7", "--html", "--out", tmp_path, "--json")
    page, result = visit(tmp_path / "cascade.html"), done.json
    assert "cascade.html" in done.err and len(read(page, "out", "data.tip")[0]) == 2

    page.get_by_role("button", name="line 9-39 fails").click()
    page.wait_for_selector("body:not([data-frame='0'])")
    assert read(page, "cursor", "location") == [result["failures"][0]["time"]] * 4
    assert len(read(page, "out", "data.tip")[0]) == 3

    to_the_end(page)
    (nodes,), (lines,) = read(page, "nodes", "data"), read(page, "lines", "data")
    assert sorted(map(nodes["colour"].count, set(nodes["colour"]))) == sorted(
        i["size"] for i in result["islands"]
    )
    (row,) = (i for i, tip in enumerate(lines["tip"]) if tip.startswith("line 16-19:"))
    middle = [(lines[f"{axis}0"][row] + lines[f"{axis}1"][row]) / 2 for axis in "xy"]
    page.mouse.move(*page.evaluate(ON_SCREEN, middle), steps=3)
    page.get_by_text(f"line 16-19: {-result['flows_mw']['16-19']:.1f} MW from 19 to 16").wait_for()

    (width,) = read(page, "map", "x_range.end - m.x_range.start")
    page.mouse.wheel(0, -300)
    page.wait_for_function(f"() => {MODELS}.some(m => m.name === 'map' && m.x_range.span < {0.9 * width})")
    page.locator("#play").click()
    page.wait_for_function("() => document.body.dataset.frame > 0 && document.body.dataset.frame < 100")


@pytest.mark.slow
def test_text_from_a_case_stays_text_on_the_page(visit, tmp_path):
    plain = chain([0, 0.5, 0.2], {1: 0.7})
    network = psigrid.Network(plain.buses, plain.generators, plain.lines, name=HOSTILE)
    psigrid.simulate(network, "2-3", html=True, out=tmp_path)
    page = visit(tmp_path / "cascade.html")
    assert page.locator("h1").text_content() == HOSTILE
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


@pytest.mark.slow
def test_two_thousand_buses_make_a_page_of_modest_size(visit, tmp_path):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(45, 45))
    network = psigrid.Network(
        [psigrid.Bus(bus, 0.1) for bus in graph],
        [psigrid.Generator(bus, 1.0) for bus in range(3, len(graph), 10)],
        [psigrid.Line(*edge, 0.05, rating=3.0) for edge in graph.edges],
    )
    psigrid.simulate(network, "0-1,0-45", preset="real", horizon=2, html=True, out=tmp_path)
    assert (tmp_path / "cascade.html").stat().st_size < 10_000_000
    page = visit(tmp_path / "cascade.html")
    to_the_end(page)
    assert read(page, "lines", "data.tip.length") == [len(graph.edges) - 2]
    assert "0" not in read(page, "labels", "data.text")[0]
    page.get_by_role("button", name="line 0-1 is removed").click()
    page.wait_for_function(f"() => {MODELS}.some(m => m.name === 'labels' && m.data.text.includes('0'))")


def test_html_says_what_it_needs(cli, tmp_path, monkeypatch):
    assert "--out" in cli("simulate", "ieee9", "--remove", "4-5", "--html").err
    monkeypatch.setitem(sys.modules, "bokeh", None)
    refused = cli("simulate", "ieee9", "--remove", "4-5", "--html", "--out", tmp_path)
    assert refused.code == 2 and "pip install bokeh" in refused.err


def test_the_figure_labels_events_in_order_and_marks_the_jumps():
    run = psigrid.simulate(model("ieee39"), "5-6,6-7")
    *_, energy, _, network = run.plot().axes
    labels = [text.get_text() for text in network.texts if " " in text.get_text()]
    assert labels == ["removed 5-6", "removed 6-7", "1: 9-39", "2: 4-14", "3: 3-4", "4: 14-15"]
    (jumps,) = (line for line in energy.lines if line.get_label() == "a split")
    assert list(jumps.get_xdata()) == [failure.time for failure in run.failures[2:]]
    assert len({island_colour(number) for number in range(-1, 150)}) == 151


def test_drawn_islands_and_changed_powers_are_those_of_the_run():
    steps = [
        psigrid.GeneratorTrip("g3", at=0.2),
        psigrid.Reclosing("15-16", at=0.3),
        psigrid.LoadStep(4, 50, at=1),
    ]
    run = psigrid.simulate("ieee39", "15-16,16-17,2-3", disturbances=steps, preset="real", horizon=30)
    network = indexed(run.network)
    drawn = stages(run, network)[-1].islands
    live = [island for island in run.islands if island.condition != "dead"]
    assert len(live) > 1 and sorted(np.unique(drawn[drawn >= 0], return_counts=True)[1]) == sorted(
        i.size for i in live
    )
    lost = sum(change.before_mw - change.after_mw for change in run.shed)
    assert (
        lost == pytest.approx(run.load_lost_mw) == sum(island.load_lost_mw for island in run.islands)
        and lost > 0
    )
    assert sum(change.after_mw - change.before_mw for change in run.redispatch) == pytest.approx(50 - lost)
    assert run.trajectory.to_frame()["flow_mw_1-2"].iloc[-1] == run.flows_mw["1-2"]
