import openpyxl
import pytest

from qgsolve.formats import read_text


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads a model with tables: text or bytes for a CSV file, and a mapping of rows by title for a workbook."""
    monkeypatch.chdir(tmp_path)

    def run(model, *tables, **options):
        paths = [f"{name}.{'xlsx' if isinstance(table, dict) else 'csv'}" for name, table in zip("tuv", tables)]
        for path, table in zip(paths, tables):
            if isinstance(table, dict):
                book = openpyxl.Workbook()
                for title, rows in table.items():
                    page = book.create_sheet(title)
                    for row in rows:
                        page.append(row)
                book.save(path)
            else:
                (tmp_path / path).write_bytes(table.encode() if isinstance(table, str) else table)
        return read_text(model, name="m.qg", data=paths, **options)

    return run
