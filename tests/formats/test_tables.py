"""Feeders as tables: the short form, and files as people and spreadsheets save them."""

import csv
import io
from dataclasses import replace

import openpyxl
import pytest

import orchestrator as fo
from orchestrator.formats.tables.writer import table_files
from tests.formats.checks import noted, written
from tests.random_feeders import rich_feeder

SHORT = {
    "sources.csv": "bus,kv_ll\n1,10\n",
    "north_lines.csv": "from,to,r_ohm,x_ohm,normally_open\n1,2,2.5,0,0\n2,Süd,0.25,0.5,0\n",
    "north_ties.csv": "from,to,r_ohm,x_ohm\n1,Süd,0.5,0.5\n",
    "north_loads.csv": "bus,kw,kvar\n2,1000.5,0\n",
}


def folder_of(folder, files):
    for name, text in files.items():
        written(folder, name, text)
    return folder


def test_the_short_form_solves_as_the_closed_form_says(tmp_path):
    feeder = fo.load_feeder(folder_of(tmp_path, SHORT))
    assert (len(feeder.switches), feeder.open_switches) == (3, {"1-Süd"})
    drop_pu = 2.5 * 1.0005 / 10**2  # R P / V², and v (1 - v) equals it
    assert fo.solve(feeder).v_min_pu == pytest.approx((1 + (1 - 4 * drop_pu) ** 0.5) / 2, abs=1e-7)


def as_workbook(text):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(text.splitlines()):
        book.active.append([float(cell) if cell.replace(".", "").isdecimal() else cell for cell in row])
    book.save(content)
    return content.getvalue()


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "Windows-1252 and CRLF": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "a title and empty rows": lambda text: ("North feeder,,\n\n" + text.replace("\n", "\n,,\n")).encode(),
    "header case": lambda text: (text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2]).encode(),
    "whole numbers as floats": lambda text: text.replace("\n1,", "\n1.0,").replace("\n2,", "\n2.0,").encode(),
    "xlsx": as_workbook,
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_as_it_is_saved_gives_the_clean_feeder(how, tmp_path):
    clean = fo.load_feeder(folder_of(tmp_path / "a" / "north", SHORT))
    (folder := tmp_path / "north").mkdir()
    for name, text in SHORT.items():
        (folder / name).with_suffix(".xlsx" if how == "xlsx" else ".csv").write_bytes(SAVED[how](text))
    assert fo.load_feeder(folder) == clean


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("north_loads.csv", "bus;kw;kvar\n2;1,234;0\n", r'loads.csv:2: kw: "1,234" is ambiguous'),
        ("north_loads.csv", "bus,kw,kvar\nSud,1,0\n", r'loads.csv:2: bus "Sud" .* did you mean "Süd"'),
        ("north_loads.csv", "buss,kw,kvar\n2,1,0\n", r'loads.csv:1: unknown column "buss"; did you mean "bus"'),
        ("north_loads.csv", "bus,kw,kvar\n2,1,5,0\n", r"loads.csv:2: the row has 4 values for 3 columns"),
        ("north_ties.csv", "from,to,switch,normally_open\n1,Süd,closed,1\n", r"ties.csv:2: switch and normally_open"),
        ("sources.csv", "bus,kv_ll\n11,10\n", r'sources.csv:2: no line reaches bus "11"'),
        ("sources.csv", "bus\n1\n", r"sources.csv:2: kv_ll is missing"),
    ],
)
def test_faults_name_their_line_and_cause(name, text, message, tmp_path):
    with pytest.raises(fo.InputError, match=message):
        fo.load_feeder(folder_of(tmp_path, SHORT | {name: text}))


def test_a_total_row_is_no_load(tmp_path):
    feeder = fo.load_feeder(
        folder_of(tmp_path, SHORT | {"north_loads.csv": "name,bus,kw,kvar\na,2,5,0\nTotal,2,5,0\n"})
    )
    assert [load.name for load in feeder.loads] == ["a"]
    assert noted(feeder, "line 3, which is a total")


def test_another_code_page_is_not_taken_for_windows_1252(tmp_path):
    written(
        folder_of(tmp_path, SHORT),
        "north_loads.csv",
        "name,bus,kw,kvar\n\u0448\u043a\u043e\u043b\u0430,2,5,0\n",
        "cp1251",
    )
    with pytest.raises(fo.InputError, match=r"loads.csv:2: the text is in an unknown encoding"):
        fo.load_feeder(tmp_path)


def test_a_rating_far_from_its_bus_is_noted(tmp_path):
    loads = "bus,phases,kv,kw,kvar\n2,a,10,5,0\n"
    assert noted(fo.load_feeder(folder_of(tmp_path, SHORT | {"north_loads.csv": loads})), "is a √3 missing")


def test_tables_that_are_read_and_written_again_do_not_change(tmp_path):
    feeder = rich_feeder(3)
    unbalanced = replace(feeder.sources[0], z0_ohm=feeder.sources[0].z1_ohm, unbalance=(1, 1.02, 0.99))
    once = fo.load_feeder(folder_of(tmp_path / "a", table_files(replace(feeder, sources=(unbalanced,)))))
    assert once.sources[0].unbalance == pytest.approx(unbalanced.unbalance)
    assert [each.key for each in once.elements()] == [each.key for each in feeder.elements()]
    assert [each.control and each.control.on for each in once.capacitors] == pytest.approx(
        [each.control and each.control.on for each in feeder.capacitors]
    )
    assert table_files(fo.load_feeder(folder_of(tmp_path / "b", table_files(once)))) == table_files(once)
