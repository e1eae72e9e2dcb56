import json

from tests.system.programs import run


def test_the_papers_findings_show_on_the_ieee_data(reference, tmp_path):
    data = reference / "data"
    files = ["--loads", data / "ieee-eulv-loads.csv", "--pv", data / "pv-day.csv"]
    result = run("gridpact-sim", "study", *files, "--seeds", 1, "--json", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    study = json.loads(result.stdout)
    a, b = study["a"], study["b"]
    for case in (a, b):
        assert case["flexible_kwh"] == 15 * 5
        assert case["daytime_flexible_share"] >= 0.9
        assert case["generator_kwh"][1] > case["generator_kwh"][0] > 0
    assert b["max_price_per_kwh"] < a["max_price_per_kwh"] - 0.015
    assert b["prosumer_profit"] < a["prosumer_profit"]
    assert study["markets"] == 96
    assert study["unstable_markets"] == study["shortfall_kwh"] == study["surplus_kwh"] == 0


def test_with_no_files_it_says_so_and_draws_the_five_figures(tmp_path, page):
    result = run("gridpact-sim", "study", "--seeds", 1, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "Household loads: generated from the seed, not measured." in result.stdout
    top_price = next(line for line in result.stdout.splitlines() if line.startswith("Top price"))
    assert top_price.split()[-2:] == ["0.26", "0.16"]

    address = (tmp_path / "study-report/report.html").as_uri()
    page.set_viewport_size({"width": 380, "height": 700})
    page.goto(address)
    titles = page.locator("figure:has(svg path) h2").all_inner_texts()
    assert [title.split(".")[0] for title in titles] == ["1", "2a", "2b", "3a", "3b", "4", "5"]
    assert page.locator("tr", has_text="Top price").inner_text().split() == top_price.split()
    assert "not measured" in page.inner_text("header")
    for claim in ("daylight", "more than generator 1", "the homes' profit"):
        assert f"{claim}: yes" in page.inner_text("section")
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert page.requested == [address]
