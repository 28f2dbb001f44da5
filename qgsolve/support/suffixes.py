"""What the end of a file's name says: which reader takes it, or how to convert it to a format that has one."""

from qgsolve.errors import InputError

# Formats that hold a model with its numbers filled in. Any other name is taken for the `.qg` language.
_READERS = {
    ".nl": "nl.segments:read_nl",
    **dict.fromkeys((".lp", ".lp.gz"), "matrix.lp:read_lp"),
    **dict.fromkeys((".mps", ".mps.gz", ".qps", ".qps.gz"), "matrix.mps:read_mps"),
}

_BY_SCIP = "convert it with SCIP: scip -c 'read FILE write problem model.nl quit'"
_BY_GAMS = "have GAMS write an .nl file: run the model with the solver CONVERT and its option AmplNL"
_SAVE_AS = "save it as .xlsx or .csv"

# Suffix: (what the file is, how to convert it).
_FOREIGN_MODELS = {
    ".gms": ("GAMS models", _BY_GAMS),
    ".bar": ("BARON models", "have the program that wrote it (Pyomo, JuMP, GAMS) write an .nl file in its place"),
    ".osil": ("OSiL models", _BY_SCIP),
    ".cip": ("SCIP's own format", _BY_SCIP),
    ".pip": ("PIP models", _BY_SCIP),
    ".opb": ("pseudo-Boolean models", _BY_SCIP),
    ".zpl": ("ZIMPL models", "convert it with: zimpl -t lp FILE"),
    ".sav": ("CPLEX's binary format", "have CPLEX write it as an .lp or .mps file"),
    ".py": ("Python programs", "have Pyomo write an .nl file with model.write('model.nl'), or use qgsolve.pyomo"),
    ".jl": ("Julia programs", 'have JuMP write an .nl file with write_to_file(model, "model.nl")'),
    **dict.fromkeys((".gz", ".bz2", ".xz", ".zip", ".7z"), ("this compressed file", "unpack it first")),
}
_FOREIGN_DATA = {
    ".xls": ("old Excel workbooks", _SAVE_AS),
    ".xlsb": ("binary Excel workbooks", _SAVE_AS),
    ".ods": ("OpenDocument spreadsheets", _SAVE_AS),
    ".numbers": ("Numbers spreadsheets", "export it as .xlsx or .csv"),
    ".gdx": ("GAMS data", "write each symbol as a table: gdxdump FILE symb=NAME format=csv"),
    ".parquet": ("Parquet tables", "save it as .csv"),
}
_FOREIGN = _FOREIGN_MODELS | _FOREIGN_DATA
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm")
_INPUTS = (".qg", ".mod", *_READERS, ".col", ".row", ".dat", *_TABLES)
FOREIGN_SUFFIXES = tuple(_FOREIGN)
TABLE_SUFFIXES = (*_TABLES, *_FOREIGN_DATA)
DATA_SUFFIXES = (".dat", *TABLE_SUFFIXES)


def is_script(path: str) -> bool:
    """Whether the file is taken for a model in the `.qg` language."""
    return not path.lower().endswith((*_READERS, *_FOREIGN))


def reader_of(path: str) -> str | None:
    """As module:function, below `formats`. None for the `.qg` language, and for a format that has no reader."""
    return next((place for suffix, place in _READERS.items() if path.lower().endswith(suffix)), None)


def check_own_name(what: str, example: str, path: str, taken: tuple[str, ...] = ()) -> None:
    """For a file to write. A forgotten name must not cost the user the input that follows it."""
    is_input = path.lower().removesuffix(".gz").endswith(_INPUTS) or path.lower().endswith(taken)
    if is_input or not path or path.startswith("-"):
        raise InputError(f"the {what} needs a file name of its own, such as {example}, not {path!r}")


def refuse_foreign(path: str) -> None:
    for suffix, (kind, advice) in _FOREIGN.items():
        if path.lower().endswith(suffix) and not reader_of(path):
            raise InputError(f"{path}: qgsolve does not read {kind} ({suffix}); {advice}")
