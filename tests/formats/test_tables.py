"""Data from CSV and TSV files, workbooks and pandas."""

import random
import zipfile
from datetime import datetime

import pandas as pd
import pytest
from reader_helpers import bounds

import qgsolve
from qgsolve.formats import read_text
from qgsolve.formats.tables import sheet, workbook
from qgsolve.support.stopping import Stopped, Watch

# Each parameter is a bound, so that a problem shows what was read.
PIPES = "set PIPES; param max_flow {PIPES}; param loss {PIPES}; var x {p in PIPES} >= loss[p], <= max_flow[p];"
CLEAN = "PIPES,max_flow,loss\nmain,1250.5,4\nsüd arm,30,0.25\n"
READ = {"x[main]": (4, 1250.5), "x['süd arm']": (0.25, 30)}
GRID = "set FROM; set TO; param d {FROM, TO} default 9; var x {i in FROM, j in TO} >= 0, <= d[i,j];"
GRID_READ = {"x[a,1]": (0, 5), "x[a,2]": (0, 6), "x[b,1]": (0, 7), "x[b,2]": (0, 9)}
SCALARS = "param low default 0; param high default 9; var x >= low, <= high;"


@pytest.mark.parametrize(
    "table",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("ü", "u\u0308"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "```csv\n" + CLEAN + "```\n",
        "PIPES;max_flow;loss\nmain;1.250,5;4\nsüd arm;30;0,25",
        "PIPES;max_flow;loss\nmain;1\xa0250,5;4\nsüd arm;3E+1;25 %",
        'PIPES, max_flow, loss\n"main", "1,250.50", $4\n"süd\narm" , ３０, .25',
        "\ufeffPipes,,\n,,\n Loss (m; of water) ,Max Flow [m3/h],pipes,\n4,1250.5,main,\n,,,\n0.25,30,süd arm,\n,,,\n",
        {
            "Data": [
                [],
                [None, "Pipes"],
                [None, "PIPES", "max_flow", "loss"],
                [0, "main", 1250.5, 4],
                [0, "süd arm", 30, "0,25"],
            ]
        },
    ],
    ids=range(11),
)
def test_saved_forms_give_the_clean_result(read, table):
    assert bounds(read(PIPES, table)) == READ


@pytest.mark.parametrize(
    ("model", "tables", "expected"),
    [
        (GRID, ["d (km),1,2,Remarks\na,5,6,new\nb,7,,"], GRID_READ),
        (GRID, ["d,TO,FROM\n5,1,a\n6,2,a\n7,1,b"], GRID_READ),
        (GRID + "data; set FROM := b; set TO := 1;", ["d,1\nb,7"], {"x[b,1]": (0, 7)}),
        (GRID, ["d,1\nb,7", "TO\n2\n1"], {"x[b,2]": (0, 9), "x[b,1]": (0, 7)}),
        (SCALARS, ["Name;Unit;Value\nLow;m;1,5\nhigh;m;"], {"x": (1.5, 9)}),
        (SCALARS, ["low,1\nhigh,2"], {"x": (1, 2)}),
        (SCALARS, ["low,high\n1,2"], {"x": (1, 2)}),
        (SCALARS, ["low\n1,5"], {"x": (1.5, 9)}),
        ("set S; param p {S}; var x {i in S} >= i, <= p[i];", ["p\n5\n\n6"], {"x[1]": (1, 5), "x[2]": (2, 6)}),
        ("set S; param p {S}; var x {i in S} >= i, <= p[i];", ["S;p\n0,5;1.000"], {"x[0.5]": (0.5, 1000)}),
        ("param p {t in 3..4}; var x >= p[3], <= p[4];", ["t,p\n4,8\n3,1.125"], {"x": (1.125, 8)}),
        ("param a; param A; var x >= a, <= A;", ["A,a\n2,1"], {"x": (1, 2)}),
        (
            "set N; set ARCS within N cross N; param c {ARCS}; param low {N} default 0;"
            "var x {(i,j) in ARCS} >= low[i], <= c[i,j];",
            ["N,N,c,low\na,b,5,1\na,c,6,1"],
            {"x[a,b]": (1, 5), "x[a,c]": (1, 6)},
        ),
        (
            "set S; param kind {S} symbolic; var x {s in S: kind[s] = 'n/a'} in [0, 1];",
            ["S,kind\n#4,n/a\nb,steel"],
            {"x['#4']": (0, 1)},
        ),
        (PIPES + "data; set PIPES := total;", ["PIPES,loss,max_flow\ntotal,1,2"], {"x[total]": (1, 2)}),
        (
            PIPES,
            [{"S": [["PIPES", "loss", "max_flow"], [datetime(2030, 1, 2), False, 2]]}],
            {"x['2030-01-02']": (0, 2)},
        ),
    ],
)
def test_layouts(read, model, tables, expected):
    problem = read(model, *tables)
    assert list(bounds(problem).items()) == list(expected.items())


def test_what_is_skipped_gets_one_warning(read):
    rows = [["scale", 2], ["PIPES", "max_flow", "loss", "Scales"], [None, "m3/h", "m"], ["main", 2, 1, "new"]]
    problem = read(PIPES + "param scale default 1;", {"Notes": [["By Ann"]], "Data": rows})
    (warning,) = problem.warnings
    assert bounds(problem) == {"x[main]": (1, 2)}
    for part in ("sheet Notes", "row 1, above the header", "Scales; did you mean scale?", "row 3, taken for units"):
        assert part in warning


def test_a_doubtful_encoding_gets_a_warning(read):
    assert "not UTF-8" in read(PIPES, CLEAN.replace("süd arm", "труба").encode("cp1251")).warnings[0]
    assert read(PIPES, CLEAN.replace("süd arm", "труба")).warnings == ()


def test_a_setting_overrides_a_table(read):
    assert bounds(read(PIPES, CLEAN, settings=["loss[main]=7"]))["x[main]"] == (7, 1250.5)


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (PIPES, CLEAN + "a,n/a,1", "t.csv:4:2: expected a number for max_flow[a], not 'n/a'"),
        (PIPES, CLEAN + "a,NaN,1", "t.csv:4:2: expected a number"),
        (PIPES, CLEAN + "a,1e999,1", "t.csv:4:2: expected a number"),
        (PIPES, CLEAN + "a,#DIV/0!,1", "t.csv:4:2: this cell holds the spreadsheet error"),
        (PIPES, CLEAN + "a,,1", "t.csv:4:2: no value is given for parameter max_flow[a]"),
        (PIPES, CLEAN.replace("loss", "los"), "t.csv: skipped column 3 (los; did you mean loss?)"),
        (PIPES, CLEAN + "\nmain,1,1", "t.csv:5:1: main appears twice: it is also in row 2"),
        (PIPES, CLEAN + ",1,1", "t.csv:4:1: this key is empty"),
        (PIPES, CLEAN + "Total,1280.5,4.25", "t.csv:4:1: Total looks like a total"),
        (PIPES, CLEAN + "a,1,5,2", "t.csv:4:4: this row has more cells"),
        (PIPES, "PIPES,max_flow,loss,note\na,2,1,\nb,2,5,1,", "t.csv:3:5: this row has more cells"),
        (PIPES, CLEAN + '"a,1,1\nb,1,1', "t.csv:4:1: a quote"),
        (PIPES, "PIPES;max_flow;loss\na;1.250;4", "t.csv:2:2: 1.250 could mean 1.25 or 1250"),
        (PIPES, 'PIPES,max_flow,loss\na,"1,250",4', "t.csv:2:2: 1,250 could mean 1.25 or 1250"),
        (PIPES, "PIPES,loss,Loss (m)\na,1,2", "t.csv:1:3: loss appears twice"),
        (PIPES, "PIPES,loss\n", "t.csv:1:1: there are no rows"),
        (PIPES, "a,b\n1,2", "t.csv: no header names a set or parameter of the model (PIPES, max_flow, loss)"),
        (PIPES, "", "t.csv: the file is empty"),
        (PIPES, b"\xd0\xcf\x11\xe0", "save it as .xlsx or .csv"),
        (PIPES, b"PK\x03\x04 cut short", "t.csv: this is not an .xlsx workbook, or it is damaged"),
        (PIPES, "name,value\nloss,1", "t.csv:2:1: loss is not one value"),
        (
            PIPES + "data; set PIPES := a;",
            "pipe,loss\na,1",
            "t.csv:1:2: loss needs a column for each of its subscripts, headed PIPES",
        ),
        (PIPES + "data; set PIPES := main;", CLEAN, "t.csv:3:2: max_flow['süd arm'] does not exist"),
        (PIPES + "data; param loss := main 1;", CLEAN, "t.csv:2:3: loss[main] already has a value, from m.qg:1:"),
        (GRID, "FROM,d\na,1", "t.csv:1:2: d needs a column for each of its subscripts, headed FROM and TO"),
        (GRID, "d,1,1\na,1,2", "t.csv:1:3: 1 appears twice: it is also in column 2"),
        (GRID, "d,1,Sum\na,1,1", "t.csv:1:3: Sum looks like a total"),
        ("param p > 0; var x >= p;", "name,value\np,-1", "t.csv:2:2: p is -1, but must be > 0"),
        ("param p := 1; var x >= p;", "name,value\np,2", "t.csv:2:2: p is defined in the model"),
        ("param ab; param AB; var x;", "Ab\n1", "t.csv:1:1: Ab could be ab or AB"),
        (SCALARS, {"S": [["low"], ["=1+1"]]}, "t.xlsx:2:1: in sheet S, this formula has no saved result"),
    ],
)
def test_faults_name_their_place_and_cause(read, model, table, message):
    with pytest.raises(qgsolve.InputError) as caught:
        read(model, table)
    assert message in str(caught.value)


def test_a_formula_gives_its_saved_result(read):
    read(SCALARS, {"S": [["low", "high"], [3, 5]]})
    with zipfile.ZipFile("t.xlsx") as old, zipfile.ZipFile("saved.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v>3</v>", b"<f>1+2</f><v>3</v>")
            new.writestr(name, content.replace(b't="n"><v>5</v>', b't="str"><f>""</f><v></v>'))
    assert bounds(read_text(SCALARS, data=["saved.xlsx"])) == {"x": (3, 9)}


def test_limits(read, monkeypatch):
    book = {"S": [line.split(",") for line in CLEAN.splitlines()]}
    with pytest.raises(qgsolve.InputError, match="more cells than the limit"):
        read(PIPES, CLEAN + "a,1,1\n" * 700_000)
    for table in (CLEAN, book):
        with pytest.raises(Stopped):
            read(PIPES, table, watch=Watch(time_limit=0))
    monkeypatch.setattr(sheet, "MAX_CELLS", 8)
    with pytest.raises(qgsolve.InputError, match="more cells than the limit"):
        read(PIPES, book)
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", 1000)
    with pytest.raises(qgsolve.InputError, match="unpacked"):
        read(PIPES, book)


def test_damaged_tables_give_a_problem_or_a_clean_error(read):
    generator = random.Random(1)
    words = ["PIPES", "loss", "max_flow", "d", "FROM", "TO", "low", "name", "value", "ARCS", "c", "i"]
    words += ["", "", "1", "2", "3", "1.000", "a", "b", "total", "m", '"', "#N/A", "-", "\0"]
    model = PIPES + GRID.replace("var x", "var y") + "param low; set ARCS within {FROM, TO}; param c {i in FROM, ARCS};"
    causes = set()
    for _ in range(200):
        width = generator.randint(1, 4)
        rows = [generator.choices(words[:14], k=width), *(generator.choices(words[10:], k=width) for _ in range(2))]
        with pytest.raises(qgsolve.InputError) as caught:
            read(model, "\n".join(map(generator.choice(",;").join, rows)))
        causes.add(caught.value.cause[:12])
    assert len(causes) > 10


def test_series_and_columns():
    frame = pd.DataFrame({"PIPES": ["main", "süd arm"], "max_flow": [1250.5, 30], "loss": [4, 0.25]})
    keyed = frame.set_index("PIPES")
    for params in (
        frame,
        {"PIPES": keyed.index, "max_flow": keyed["max_flow"][::-1], "loss": keyed},
        {"PIPES": frame[["PIPES"]], "max_flow": frame[["PIPES", "max_flow"]], "loss": frame[["loss"]]},
    ):
        assert bounds(qgsolve.parse(PIPES, params=params)) == READ
    assert bounds(qgsolve.parse(SCALARS, params=pd.Series({"low": 1, "high": 2}))) == {"x": (1, 2)}
    from_zero = "param p {0..2} default 9; var x >= p[0], <= p[2];"
    assert bounds(qgsolve.parse(from_zero, params={"p": pd.Series([1, 2])})) == {"x": (1, 9)}


def test_frames_of_two_subscripts():
    matrix = pd.DataFrame([[5, 6], [7, None]], index=["a", "b"], columns=[1, 2])
    long = pd.DataFrame({"TO": [1, 2, 1], "FROM": ["a", "a", "b"], "d": [5, 6, 7]})
    sets = {"FROM": ["a", "b"], "TO": [1, 2]}
    for given in (
        matrix,
        matrix.stack(),
        long,
        long.pivot(index="TO", columns="FROM", values="d"),
        pd.DataFrame([[5, 6], [7, 9]]),
    ):
        assert bounds(qgsolve.parse(GRID, params=sets | {"d": given})) == GRID_READ
    with pytest.raises(qgsolve.InputError, match="two values for a, 1"):
        qgsolve.parse(GRID, params=sets | {"d": pd.concat([long, long])})
