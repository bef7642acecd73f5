"""One study with every analysis and awkward labels, as a page, as figures and as a manuscript."""

import base64
import os
import re
import shutil
import subprocess
from itertools import combinations

import numpy as np
import openpyxl
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from pipeline_lib.config.load import load_config
from pipeline_lib.report import contents, figures, manuscript, wording
from pipeline_lib.report.blocks import FigureBlock, TableBlock
from pipeline_lib.report.results import Results


@pytest.fixture(scope="module")
def browser():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=1300,900"
    for flag in [*flags.split(), *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


def shown(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])]"
    script += ".filter(e => e.checkVisibility()).map(e => e.textContent)"
    return browser.execute_script(script, selector)


def test_nothing_failed_and_every_file_is_inside_the_results(study):
    assert study.tables["notes"].query("level == 'failed'")["message"].tolist() == []
    assert {path.name for path in study.config.parent.iterdir()} == {
        "config.yaml",
        "survey.csv",
        "results",
    }
    for folder in ("figures", "manuscript", "tables"):
        assert all(
            re.fullmatch(r"\w[\w-]*\.\w+", path.name) for path in (study.output / folder).iterdir()
        )
    pictures = list((study.output / "figures").glob("*.png"))
    assert len(pictures) > 20
    assert all(path.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for path in pictures)


def test_the_page_loads_alone_and_shows_labels_as_text(study, browser, tmp_path):
    browser.get(shutil.copy(study.output / "report.html", tmp_path / "report.html").as_uri())
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth > 600)")
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
    assert len(browser.find_elements(By.TAG_NAME, "script")) == 1
    assert shown(browser, "h1") == ["<script>alert(2)</script>"]
    assert shown(browser, "h2")[:3] == ["Findings", "Data and cleaning", "Subpopulations"]
    assert len(shown(browser, "h2")) == len(shown(browser, "nav a")) == 12
    assert study.country in shown(browser, "h3")
    assert f"_k$ind={study.levels[2]}" in shown(browser, "td")
    assert base64.b64decode(browser.print_page()).startswith(b"%PDF")


def test_the_findings_repeat_the_tables(study, browser):
    browser.get((study.output / "report.html").as_uri())
    findings = " ".join(
        browser.find_element(By.ID, "findings").get_attribute("textContent").split()
    )
    gini = study.tables["inequality"].query(
        "group == 'all' and source == 'sample' and index == 'gini'"
    )
    assert (
        "from {:.3f} in 2000 to {:.3f} in 2003".format(*gini["estimate"].iloc[[0, -1]]) in findings
    )
    assert "Positive incomes form two groups with separate modes in every year" in findings
    assert "component" not in " ".join(shown(browser, "#findings .findings li"))
    assert all(message.replace("`", "") in findings for message in study.tables["notes"]["message"])


def test_300_cells_stay_light_and_can_be_narrowed_to_one(write_study, run_in_process, browser):
    rng, cell = np.random.default_rng(0), np.arange(300 * 12) // 12
    frame = pd.DataFrame(
        {"country": cell // 50, "year": 1970 + cell % 50, "income": rng.gamma(3, 1, cell.size)}
    )
    config = write_study(frame, {"inequality": {"replications": 0, "indices": ["gini"]}})
    run_in_process(config, report=True)
    page = config.parent / "results" / "report.html"
    assert page.stat().st_size < 2e6
    browser.get(page.as_uri())
    assert len(shown(browser, "#findings tbody tr")) == 6
    assert shown(browser, "details td") == []  # every country starts folded
    Select(browser.find_element(By.ID, "country")).select_by_visible_text("4")
    Select(browser.find_element(By.ID, "year")).select_by_visible_text("2017")
    assert set(shown(browser, "details.country h3")) == {"4"}
    assert shown(browser, "h4") == ["4 2017"]
    assert "30 of the 300 cells" in browser.find_element(By.TAG_NAME, "footer").text


def test_no_figure_has_text_that_overlaps_or_is_cut_off(study):
    from matplotlib.text import Text

    results = Results(load_config(study.config), study.tables)
    blocks = [b for s in contents.sections(results) for b in s.blocks if isinstance(b, FigureBlock)]
    faults = []
    for block in blocks:
        drawn = []
        with pytest.MonkeyPatch.context() as patch, figures.drawing(block) as figure:
            patch.setattr(Text, "draw", lambda text, _, drawn=drawn: drawn.append(text))
            figure.canvas.draw()
            texts = [text for text in drawn if text.get_visible() and text.get_text().strip()]
            boxes = {text: text.get_window_extent().padded(-1.5) for text in texts}
            for text, box in boxes.items():
                if not (figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)):
                    faults.append((block.name, "cut off", text.get_text()))
            for first, second in combinations(boxes, 2):
                if boxes[first].overlaps(boxes[second]):
                    faults.append((block.name, first.get_text(), second.get_text()))
    assert faults == []


def test_a_second_report_draws_nothing_again(study):
    from pipeline_lib.cluster.tasks import Serial
    from pipeline_lib.study.location import locate
    from pipeline_lib.study.publishing.reporting import write_report

    before = (study.output / "report.html").read_bytes()
    write_report(
        locate(study.config),
        lambda needed: pytest.fail("a figure was drawn again") if needed else Serial(),
    )
    assert (study.output / "report.html").read_bytes() == before


def test_spreadsheets_hold_labels_as_text_and_numbers_as_numbers(study):
    book = openpyxl.load_workbook(study.output / "manuscript" / "tables.xlsx")
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    assert "=1+1" in [cell.value for row in book["decomposition"] for cell in row]
    sheet = pd.DataFrame(
        list(book["inequality"].values)[1:], columns=next(book["inequality"].values)
    )
    np.testing.assert_allclose(
        sheet["estimate"].astype(float), study.tables["inequality"]["estimate"]
    )
    parts = set(pd.read_csv(study.output / "tables" / "decomposition.csv")["part"])
    assert "'=1+1" in parts
    assert "=1+1" not in parts


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_every_latex_table_compiles_and_fits_the_page(study, tmp_path):
    tables = sorted((study.output / "manuscript").glob("*.tex"))
    assert len(tables) > 20
    body = "\n\\clearpage\n".join(path.read_text() for path in tables)
    preamble = r"\documentclass{article}\usepackage[margin=1in]{geometry}\usepackage{booktabs}"
    (tmp_path / "all.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    command = [
        "pdflatex",
        "-halt-on-error",
        "-interaction=nonstopmode",
        "-no-shell-escape",
        "all.tex",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.findall(r"Overfull \\hbox \(\d\d+", done.stdout)


def test_latex_has_rules_errors_in_parentheses_and_plain_labels():
    rows = pd.DataFrame({"Group": [r"a_b & $5 \x"], "Gini": [wording.estimate(-0.34674, 0.00321)]})
    table = manuscript.latex_table(TableBlock("50% poor", rows), "")
    assert r"a\_b \& \$5 \textbackslash{}x & $-$0.3467 (0.0032) \\" in table
    assert all(part in table for part in (r"\caption{50\% poor}", r"\toprule", r"\bottomrule"))


def test_disclosure_leaves_out_records_and_small_counts(awkward_study, study):
    assert "unit7" in (study.output / "records" / "panel_membership.csv").read_text()
    assert any("trajectories" in path.name for path in (study.output / "figures").iterdir())
    quick = load_config(study.config).resolved()["analyses"]
    for slow in ("bayes", "homogeneity", "explanatory"):
        del quick[slow]
    closed = awkward_study(quick, disclosure={"min_count": 20})
    small = f"_k$ind={closed.levels[2]}"
    assert not (closed.output / "records").exists()
    assert not any("trajectories" in path.name for path in (closed.output / "figures").iterdir())
    assert closed.tables["cells"].query("group == @small")["rows"].isna().all()
    assert closed.tables["cleaning"]["value"].isna().all()
    for name, table in closed.tables.items():
        if name not in ("cells", "notes"):
            assert not table.isin([small, closed.levels[2], "unit7"]).any(axis=None), name
        for count in {"rows", "units"} & set(table):
            assert not table[count].between(1, 19).any(), name


def test_earlier_figures_go_even_if_the_work_folder_went_first(write_study, run_in_process):
    frame = pd.DataFrame({"income": np.random.default_rng(0).lognormal(0, 0.5, 200)})
    config = write_study(frame, {"inequality": {"confidence": 0.975}}, {"country": "old"})
    output = config.parent / "results"
    run_in_process(config, report=True)
    assert "97.5% interval" in (output / "report.html").read_text()
    assert list(output.glob("figures/*old*")) and list(output.glob("manuscript/*old*"))
    shutil.rmtree(output / "work")
    config.write_text(config.read_text().replace("country: old", "country: new"))
    run_in_process(config, report=True)
    assert not list(output.glob("*/*-old.*"))
