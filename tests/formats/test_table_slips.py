"""No cell that could be data is dropped, moved or defaulted in silence."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from reader_helpers import CountingWatch, bounds

import qgsolve
from qgsolve.formats import read_text
from qgsolve.support.stopping import Stopped

ITEMS = "set P; param fee {P} default 0; var x {p in P} <= fee[p];"
TWICE = "set N; param c {i in N, N} default 0; var x <= c['a', 'b'];"
TWO = "set P; set M; param fee {P} default 0; param hours {M} default 0; param rate {M} default 1; param cap default 9;"
TWO += "var x {p in P} <= fee[p]; var y {m in M} <= hours[m] * rate[m]; var z <= cap;"
TWO_READ = {"x[a]": 3, "x[b]": 4, "y[m1]": 30, "z": 9}
MONTHS = "param d {1..3} default 0; var x {t in 1..3} <= d[t];"
GRID = "set A; set B; param d {A, B} default 0; var x {i in A, j in B} <= d[i, j];"
SCALARS = "param a; param b; var x <= a; var y <= b;"


def uppers(problem):
    return {name: upper for name, (_, upper) in bounds(problem).items()}


@pytest.mark.parametrize(
    ("model", "tables", "expected"),
    [
        (TWICE, ["N,N,c\na,b,1\nb,a,9"], {"x": 1}),
        (TWICE, ["N,i,c\nb,a,1\na,b,9"], {"x": 1}),
        (
            "set N; param c {i in N, j in N} default 0; var x {j in N} <= c['a', j];",
            ["i,j,c\na,b,1"],
            {"x[a]": 0, "x[b]": 1},
        ),
        (TWO, ["P,fee\na,3\nb,4\n\nM,hours,rate\nm1,5,6"], TWO_READ),
        (TWO, ["M,hours,rate\nm1,5,6\n,,\nP,fee,\na,3,\nb,4,"], TWO_READ),
        (TWO, ["P,fee\na,3\nb,4\nM,hours,rate\nm1,5,6\n\nname,value\ncap,7"], TWO_READ | {"z": 7}),
        (TWO, ["P,fee\na,0\n\nM,hours,rate\nm1,5,6\n\ncap,1,2"], {"x[a]": 0, "y[m1]": 30, "y[cap]": 2, "z": 9}),
        (ITEMS + "param b default 1;", ["P,fee\n\nb,4"], {"x[b]": 4}),
        (TWO, ["P\na\n\nM\nm1"], {"x[a]": 0, "y[m1]": 0, "z": 9}),
        (TWO, ["name,value\ncap,7\n\nP,fee,,M\na,3,,m1"], {"x[a]": 3, "y[m1]": 0, "z": 7}),
        (ITEMS + GRID.replace("x", "y"), ["P,fee\na,3\n\nd,1\nu,5"], {"x[a]": 3, "y[u,1]": 5}),
        (ITEMS + "param b default 1;", ["P,fee\na,3\n\nc,5\n\nb,4"], {"x[a]": 3, "x[c]": 5, "x[b]": 4}),
        (GRID, ["d,1,2\nu,5,Infinity"], {"x[u,1]": 5, "x[u,2]": np.inf}),
        (ITEMS, ["P,fee\n1,1\n2,2\n3,3\n4,6"], {"x[1]": 1, "x[2]": 2, "x[3]": 3, "x[4]": 6}),
        (ITEMS, ["P,fee\na,1\nb,2\nc,3"], {"x[a]": 1, "x[b]": 2, "x[c]": 3}),
        (ITEMS + "data; set P := a all;", ["P,fee\na,3\nall,3"], {"x[a]": 3, "x[all]": 3}),
        (
            ITEMS,
            ["P,fee\n1.1,1\n1.10,2\n007,4\n7,8\n12E3,16\n12000,32"],
            {"x[1.1]": 1, "x['1.10']": 2, "x['007']": 4, "x[7]": 8, "x['12E3']": 16, "x[12000]": 32},
        ),
        (ITEMS, ["P,fee\n007,4\n12345678901234567891,5"], {"x['007']": 4, "x['12345678901234567891']": 5}),
        (ITEMS, ["P,fee\n0.30,4\n1e-3,5\n2.0,6"], {"x[0.3]": 4, "x[0.001]": 5, "x[2]": 6}),
        (ITEMS, ["P\n1.1\n1.10", "P,fee\n1.10,2"], {"x[1.1]": 0, "x['1.10']": 2}),
        (ITEMS + "data; set P := 007;", ["P,fee\n007,4"], {"x[7]": 4}),
        (ITEMS + "data; set P := '1.10' '7';", ["P,fee\n1.10,4\n7,5"], {"x['1.10']": 4, "x['7']": 5}),
        (MONTHS.replace("{1", "{t in 1"), ["t,d\n01,5\n03,7"], {"x[1]": 5, "x[2]": 0, "x[3]": 7}),
        (ITEMS, ["P,fee\n" + "".join(f"{k:02},1\n" for k in range(1, 13))], {f"x[{k}]": 1 for k in range(1, 13)}),
        ("set N; param c {N, N} default 0; var x {N};", ["c,1.10\n1.1,5"], {"x[1.1]": np.inf, "x['1.10']": np.inf}),
        (
            ITEMS + "param to {P} symbolic; var y <= fee[to[7]];",
            ["P,fee,to\n7,1,007\n007,2,7"],
            {"x[7]": 1, "x['007']": 2, "y": 2},
        ),
    ],
)
def test_read_without_a_warning(read, model, tables, expected):
    problem = read(model, *tables)
    assert (uppers(problem), problem.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("model", "table", "expected", "warning"),
    [
        (MONTHS, "month,d\nJan,5\nFeb,\nMar,7", [5, 0, 7], "column 1 (month)"),
        (MONTHS, "month,d\n,kg\nJan,\nFeb,6\nMar,7\nFrom the books,", [0, 6, 7], "row 6, which has no values"),
        (MONTHS, "month,d\nJan,5\n\nSpring,\nApr,6\nMay,7", [5, 6, 7], "row 4, which has no values"),
        ("set S; param d {S}; var x {i in S} <= d[i];", "d\n5\n\n7", [5, 7], "the blank row above row 4"),
        (TWO, "Fees\nP,fee\na,3\nb,4\n\nMachines\nM,hours,rate\nm1,5,6", [3, 4, 30, 9], "row 6, above the header"),
        ("set S; param d {S}; var x <= d[4];", {"S": [["d"], [1], [2], [4], [7]]}, [7], "this looks like a total"),
        (ITEMS + "param b; var y <= b;", "P,fee\na,3\n\nb,4", [3, 4], "t.csv:4:1: this row is taken for a parameter"),
        (ITEMS, "b,4\nP,fee\na,3", [3], "row 1, above the header"),
        (ITEMS + "data; set P := a;", "P\na\nb", [0], "column 1, since P already has its members"),
        (SCALARS, "a;1;500\nb;2", [1, 2], "column 3"),
        (SCALARS, "a,1,kg\nb,2,kg", [1, 2], "column 3"),
        (ITEMS, "P,fee\na,3\nb,4\nWhole firm,7", [3, 4, 7], "t.csv:4:1: Whole firm looks like a total"),
        (ITEMS, "P,fee\nTotal Oil,3\nShell,4", [3, 4], "t.csv:2:1: Total Oil looks like a total"),
        (ITEMS, "P,fee\npoor,1\nfair,2\naverage,3\ngood,4", [1, 2, 3, 4], "t.csv:4:1: average looks like a total"),
        (ITEMS, "P,fee\nbasic,5\nall-in,5", [5, 5], "t.csv:3:1: all-in looks like a total"),
        (ITEMS, "P,fee\na,1\n\nSource: sales", [1, 0], "t.csv:4:1: this row is taken for a member"),
        (ITEMS + "param b default 0;", "P,fee\na,1\n\nb\n5", [1, 0, 0], "t.csv:4:1: this row is taken for a member"),
        (TWICE + "param e {N} default 0;", "N,N,c,e\na,b,1,2", [1], "t.csv:1:2: e could go with this column"),
    ],
)
def test_read_with_a_warning(read, model, table, expected, warning):
    problem = read(model, table)
    assert list(uppers(problem).values()) == expected
    assert warning in "".join(problem.warnings)


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (MONTHS, "d\n5\n\n7", "t.csv:4:1: is the blank row above this one an empty cell?"),
        (MONTHS, 'd\n""\n6\n7', "t.csv:3:1: is the blank row"),
        (MONTHS, "month,d\nJan,about 5\nFeb,6\nMar,7", "t.csv:2:2: is this a row of units?"),
        (MONTHS, ",d\nJan,5\nFeb,6\nTotal,11", "t.csv:4:1: Total looks like a total"),
        (SCALARS, "a,1,500\nb,2,250", "t.csv:1:3: this row has more cells"),
        (ITEMS + "param e {P};", "P,fee,,P,e\na,1,,b,3\nb,2,,a,4", "t.csv:1:4: fee could go with this column"),
        (GRID + ITEMS.replace("x", "y"), "d,1,,P,fee\nu,5,,a,3", "t.csv:1:4: a second table seems to start here"),
        (ITEMS, "P,fee\na,3\nb,4\nTotal demand,7", "t.csv:4:1: Total demand looks like a total"),
        (ITEMS, "P,fee\na,3\nb,4\nSubtotal,7\nc,1", "t.csv:4:1: Subtotal looks like a total"),
        (ITEMS, "P,fee\nOverall,7\na,3\nb,4", "t.csv:2:1: Overall looks like a total"),
        (MONTHS, "month,d\nJan,5\nFeb,6\nGesamtbedarf,11", "t.csv:4:1: Gesamtbedarf looks like a total"),
        (GRID, "d,1,2,All\nu,5,6,11", "t.csv:1:4: All looks like a total"),
    ],
)
def test_refused_with_the_cell(read, model, table, message):
    with pytest.raises(qgsolve.InputError) as caught:
        read(model, table)
    assert message in str(caught.value)


@pytest.fixture
def book():
    made = openpyxl.Workbook()
    for row in (["Fees"], ["P", "fee"], ["a", 7], ["b", None]):
        made.active.append(row)
    return made


def saved(book, folder, *replacements):
    book.save(folder / "first.xlsx")
    with zipfile.ZipFile(folder / "first.xlsx") as old, zipfile.ZipFile(folder / "t.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in replacements:
                content = content.replace(before, after)
            new.writestr(name, content)
    (folder / "m.qg").write_text(ITEMS)
    return qgsolve.read(folder / "m.qg", folder / "t.xlsx")


def test_a_merged_cell_gives_its_value_to_each_row(book, tmp_path):
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("B3:C4")
    problem = saved(book, tmp_path)
    assert (uppers(problem), problem.warnings) == ({"x[a]": 7, "x[b]": 7}, ())


def test_a_merged_cell_that_ends_a_table_without_keys_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for cell in ("d", 5, 6):
        book.active.append([cell])
    book.active.merge_cells("A3:A4")
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(qgsolve.InputError, match="xlsx:3:1: in sheet Sheet, does this merged cell stand for several"):
        read_text(MONTHS, data=[tmp_path / "t.xlsx"])
    assert uppers(read_text(MONTHS.replace("3", "2"), data=[tmp_path / "t.xlsx"])) == {"x[1]": 5, "x[2]": 6}


def test_a_hidden_sheet_is_read_with_a_warning(book, tmp_path):
    book.active.sheet_state = "hidden"
    book.create_sheet("Empty")
    problem = saved(book, tmp_path)
    assert uppers(problem) == {"x[a]": 7, "x[b]": 0}
    assert "the sheet Sheet is hidden" in problem.warnings[0]


def test_a_formula_saved_as_zero_counts_only_if_it_was_calculated(book, tmp_path):
    book.active["B4"] = 0
    formula = b"<v>0</v>", b"<f>B3*2</f><v>0</v>"
    with pytest.raises(qgsolve.InputError, match="xlsx:4:2: in sheet Sheet, this formula has no saved result"):
        saved(book, tmp_path, formula)
    assert uppers(saved(book, tmp_path, formula, (b'fullCalcOnLoad="1"', b""))) == {"x[a]": 7, "x[b]": 0}


def test_a_code_keeps_the_zeros_that_are_shown(book, tmp_path):
    book.active["A4"] = 7
    book.active["A4"].number_format = book.active["B3"].number_format = "000"
    assert uppers(saved(book, tmp_path)) == {"x[a]": 7, "x['007']": 0}


def test_the_height_of_the_last_row_is_no_data(book, tmp_path):
    for page in (book.active, book.create_sheet("Other")):
        page.row_dimensions[1 << 20].height = 20
    assert uppers(saved(book, tmp_path)) == {"x[a]": 7, "x[b]": 0}


def test_a_workbook_heeds_the_watch_while_the_library_reads_its_strings(book, tmp_path):
    listing = f'<Override PartName="/xl/long.xml" ContentType="{SHARED_STRINGS}"/>'
    strings = "".join(f"<si><t>{text}</t></si>" for text in ("Fees", "P", "fee", "a", "b"))
    book.save(tmp_path / "t.xlsx")
    with zipfile.ZipFile(tmp_path / "t.xlsx") as old, zipfile.ZipFile(tmp_path / "long.xlsx", "w") as new:
        new.writestr("xl/long.xml", f'<sst xmlns="{SHEET_MAIN_NS}">{strings}{" " * 16_000 * 300}</sst>')
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<Override", f"{listing}<Override".encode(), 1))
    assert len(read_text(ITEMS, data=[tmp_path / "t.xlsx"], watch=CountingWatch(250)).variables) == 2
    with pytest.raises(Stopped):
        read_text(ITEMS, data=[tmp_path / "long.xlsx"], watch=CountingWatch(250))


def test_frames_keep_their_keys_in_place():
    long = pd.DataFrame([["a", "b", 1], ["b", "a", 9]], columns=["N", "N", "c"])
    wide = pd.DataFrame([[0, 1], [9, 0]], index=pd.Index(["a", "b"], name="N"), columns=pd.Index(["a", "b"], name="N"))
    for given in (long, wide, wide.stack(), wide.T.rename_axis(index=None, columns="I")):
        assert uppers(qgsolve.parse(TWICE, params={"N": ["a", "b"], "c": given})) == {"x": 1}
    shuffled = pd.DataFrame({"note": ["", ""], "p": ["b", "a"], "fee": [4, 3]})
    assert uppers(qgsolve.parse(ITEMS, params={"P": ["a", "b"], "fee": shuffled})) == {"x[a]": 3, "x[b]": 4}
    codes = pd.Series([1, np.inf], index=[2**60, 2**60 + 1])
    assert uppers(qgsolve.parse(ITEMS, params={"P": codes.index, "fee": codes})) == {
        f"x['{2**60}']": 1,
        f"x['{2**60 + 1}']": np.inf,
    }


def test_values_are_not_put_in_a_doubtful_order_in_silence():
    unnamed = pd.DataFrame({"item": ["b", "a"], "weight": [0, 0], "fee": [4, 3]})
    assert "if item holds the keys" in qgsolve.parse(ITEMS, params={"P": ["a", "b"], "fee": unnamed}).warnings[0]
    with pytest.raises(qgsolve.InputError, match="fee is indexed, so it needs a mapping, a sequence or an array"):
        qgsolve.parse(ITEMS, params={"P": ["a", "b"], "fee": {4, 3}})


def test_the_margins_of_a_frame_are_refused():
    table = pd.crosstab(pd.Series(["u", "v", "v"]), pd.Series([1, 1, 2]), margins=True)
    with pytest.raises(qgsolve.InputError, match="in d, All looks like a total"):
        qgsolve.parse(GRID, params={"A": table.index, "B": table.columns, "d": table})
    declared = ITEMS.replace("set P;", "set P := {'a', 'total'};")
    assert uppers(qgsolve.parse(declared, params={"fee": pd.Series({"a": 1, "total": 1})})) == {
        "x[a]": 1,
        "x[total]": 1,
    }


@pytest.mark.parametrize("unit", ["ns", "s"])
def test_times_are_refused(unit):
    spans = pd.Series(np.array([1, 2, 3], dtype=f"timedelta64[{unit}]"))
    dates = spans + np.datetime64("2030-01-01")
    for given in (spans, dates, spans.to_numpy(), spans.to_frame(), spans.set_axis([1, 2, 3]), list(spans.to_numpy())):
        with pytest.raises(qgsolve.InputError, match=r"d\[1\] is given the time"):
            qgsolve.parse(MONTHS, params={"d": given})
    for given in (dates, dates.to_numpy(), pd.Index(spans)):
        with pytest.raises(qgsolve.InputError, match="P is given the time"):
            qgsolve.parse(ITEMS, params={"P": given})
