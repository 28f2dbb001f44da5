import pytest

from qgsolve.command.batch import group_files
from qgsolve.errors import InputError
from qgsolve.formats import read_files

MODEL = "param p; var x >= p;"


@pytest.mark.parametrize(
    ("name", "advice"),
    [("m.gms", "CONVERT"), ("m.BAR", ".nl file"), ("m.osil", "SCIP"), ("m.xls", ".xlsx"), ("m.mps.bz2", "unpack")],
)
def test_a_foreign_model_gets_advice(name, advice):
    with pytest.raises(InputError, match=f"{name}: qgsolve does not read .*{advice}"):
        read_files(group_files([name])[0].model)


@pytest.mark.parametrize(
    ("name", "advice"), [("d.xls", ".xlsx"), ("d.ods", ".xlsx"), ("d.gdx", "gdxdump"), ("d.parquet", ".csv")]
)
def test_foreign_data_gets_advice(tmp_path, name, advice):
    (tmp_path / "m.qg").write_text(MODEL)
    (tmp_path / name).write_bytes(b"\xd0\xcf\x11\xe0")
    (job,) = group_files([str(tmp_path / "m.qg"), str(tmp_path / name)])
    with pytest.raises(InputError, match=f"{name}: qgsolve does not read .*{advice}"):
        read_files(job.model, job.data)


def test_text_under_the_name_of_an_old_workbook_is_read(tmp_path):
    (tmp_path / "m.qg").write_text(MODEL)
    (tmp_path / "d.xls").write_text("name\tvalue\np\t3\n")
    assert read_files(tmp_path / "m.qg", [tmp_path / "d.xls"]).variables[0].lower == 3
