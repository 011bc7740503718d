"""Workbooks as Excel and exporters write them."""

import zipfile
from datetime import datetime

import openpyxl
import pytest
import xlwt

import orchestrator as fo
from tests.formats.checks import noted
from tests.formats.test_planners_tables import CASES, read

SHEETS = {
    "Read me": [["The north feeder"]],
    "Source": [["Bus", "kV"], [1, 10]],
    "Line data": [["North"], [], ["From", "To", "R (Ω)", "X (Ω)"], [1, 2, 0.5, 0.25]],
    "Loads": [["Bus", "kW", "PF", "Read on"], [2, 400, 0.8, datetime(2025, 1, 1)]],
}


def saved(path, sheets, change=lambda book: None):
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell, xlwt.easyxf(num_format_str="0%" if cell == 0.8 else "General"))
    else:
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for cells in rows:
                sheet.append(cells)
        change(book)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", [".xlsx", ".xlsm", ".xls"])
def test_one_workbook_holds_a_feeder(suffix, tmp_path):
    path = saved(tmp_path / "net" / f"north{suffix}", SHEETS)
    for model in (path, path.parent):
        feeder = fo.load_feeder(model)
        assert (feeder.lines[0].code.r_ohm_per_km[0][0], feeder.loads[0].kvar) == pytest.approx((0.5, 300))
        assert noted(feeder, f"skipped north{suffix}[Read me]")
    assert list(fo.solve(path, engine="opendss").inputs) == [path.name]


def test_a_sheet_that_was_not_read_is_named_if_the_loads_are_missing(tmp_path):
    sheets = {title.replace("Loads", "Kunden"): rows for title, rows in SHEETS.items()}
    with pytest.raises(fo.InputError, match=r"no table gives the loads, and .*north.xlsx\[Kunden\]"):
        fo.load_feeder(saved(tmp_path / "north.xlsx", sheets))


def test_a_per_cent_is_what_the_cell_shows(tmp_path):
    rows = [["bus_1", "bus_2", "kv_1", "kv_2", "kva", "x_pct", "r_pct"], [3, 4, 10, 0.4, 500, 0.04, 1]]
    saved(tmp_path / "transformers.xlsx", {"S": rows}, lambda book: setattr(book["S"]["F2"], "number_format", "0.0%"))
    assert read(tmp_path, buses="bus,kv_ll|1,10|2,10|3,10|4,0.4").transformers[0].x_pct == (4,)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#REF!", "holds the error #REF!"),
        ("=1+1", "is a formula with no stored value"),
        (datetime(2025, 1, 2), "holds the date"),
        (None, "is merged with the cell above"),
    ],
)
def test_a_cell_without_a_value_is_a_fault_only_where_it_is_needed(cell, message, tmp_path):
    def loads(heading):
        rows = [["bus", "kw", "kvar", heading], [2, 1, 1, 5], [3, 1, 1, cell]]
        saved(tmp_path / "loads.xlsx", {"S": rows}, lambda book: cell or book["S"].merge_cells("D2:D3"))
        return read(tmp_path, loads=None).loads

    assert len(loads("Meter")) == 2
    with pytest.raises(fo.InputError, match=f"loads.xlsx:3: customers {message}"):
        loads("customers")


def test_a_merged_word_holds_for_each_row_and_a_formula_may_give_nothing(tmp_path):
    rows = [["bus", "kw", "kvar", "phases", "customers"], [2, 1, 1, "b", 4], [3, 1, 1, None, '=""']]
    path = saved(tmp_path / "loads.xlsx", {"S": rows}, lambda book: book["S"].merge_cells("D2:D3"))
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, content in parts.items():
            book.writestr(name, content.replace(b'<c r="E3">', b'<c r="E3" t="str">'))  # as Excel stores it
    assert [(load.phases, load.customers) for load in read(tmp_path, loads=None).loads] == [(("b",), 4), (("b",), 1)]


def test_the_cases():
    for case in ("xlsx-stale-dimension", "xlsx-far-cell"):
        assert fo.solve(CASES / case / "feeder", engine="opendss").sources.kw[0] == pytest.approx(3635.1, abs=0.05)
    for model in ("feeder", "book.xlsx"):
        assert [load.kw for load in fo.load_feeder(CASES / "xlsx-date-in-unused-column" / model).loads] == [400, 900]
