"""The ten lines of text that start every `.nl` file."""

from qgsolve.errors import InputError, Place
from qgsolve.formats.files import decode, read_bytes
from qgsolve.formats.limits import MAX_ROWS

HEADER_LINES = 10
_LEAST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 3)  # on lines 2 to 10; older writers leave out the rest


class Header:
    """The sizes of the problem, and what a `.sol` file must repeat: `options`, and `vbtol` if there is one."""

    def __init__(self, path: str, lines: list[str]) -> None:
        self._path, self._lines = path, lines
        if not lines[0].strip():
            raise InputError(f"{path}: the file is empty" if len(lines) == 1 else f"{path}: this is not an .nl file")
        if lines[0][0] not in "gb":
            raise self._fault(1, "this is not an .nl file, which starts with 'g' (text) or 'b' (binary)")
        if len(lines) <= HEADER_LINES:
            raise self._fault(len(lines), "the file is truncated: it ends inside the ten lines of the .nl header")
        self.binary = lines[0][0] == "b"
        words = lines[0][1:].partition("#")[0].split()
        try:
            count = int(words[0]) if words else 0
            self.options = tuple(int(word) for word in words[1 : count + 1])
            self.vbtol = float(words[count + 1]) if self.options[1:2] == (3,) and len(words) > count + 1 else None
        except ValueError:
            raise self._fault(1, "this is not an .nl file: its first line must hold whole numbers") from None
        sizes, _, _, nonlinear_variables, system, discrete, nonzeros, _, common = (
            self._read_counts(number, least) for number, least in enumerate(_LEAST_COUNTS, 2)
        )
        self.variables, self.constraints, self.objectives = sizes[:3]
        self.logical = sizes[5]
        self.defined = sum(common)
        self.jacobian_entries, self.gradient_entries = nonzeros[:2]
        self.big_endian = system[2] == 2
        if max(self.variables, self.constraints + self.logical, self.objectives, self.defined) > MAX_ROWS:
            raise self._fault(2, f"the model has more variables or constraints than the limit of {MAX_ROWS:,}")
        if self.binary and system[2] > 2:
            raise self._fault(6, "the numbers are not in IEEE format; write the file as text")

        # The format orders variables by where they are nonlinear, with the integer ones last in each group.
        in_constraints, in_objectives, in_both = nonlinear_variables[:3]
        ends = (in_both, in_constraints, max(in_constraints, in_objectives), self.variables)
        counts = (*discrete[2:5], discrete[0] + discrete[1])
        if any(count > end or end > self.variables for end, count in zip(ends, counts)):
            raise self._fault(7, "the header's counts of nonlinear and integer variables do not fit together")
        self.integers = {position for end, count in zip(ends, counts) for position in range(end - count, end)}
        self.binaries = range(self.variables - counts[3], self.variables - discrete[1])

    def _read_counts(self, number: int, least: int) -> list[int]:
        words = self._lines[number - 1].partition("#")[0].split()
        if len(words) < least or not all(word.isdecimal() and len(word) < 20 for word in words):
            raise self._fault(number, f"this line of the .nl header must hold at least {least} whole numbers")
        return [int(word) for word in words] + [0] * 6

    def _fault(self, number: int, cause: str) -> InputError:
        return InputError(cause, Place(self._path, number, 1), self._lines[number - 1][:200])


def split_header(path: str, content: bytes) -> tuple[Header, str | bytes]:
    """The header, and the rest of the file: bytes if it is binary."""
    if content.startswith(b"b"):
        parts = content.split(b"\n", HEADER_LINES)
        return Header(path, [part[:1000].decode("latin-1") for part in parts]), parts[-1]
    lines = decode(content, path).lstrip("\n").split("\n", HEADER_LINES)
    header = Header(path, lines)
    if header.binary:
        raise InputError(f"{path}: this binary .nl file was damaged by being saved as text")
    return header, lines[-1]


def read_header(path: str) -> Header:
    return split_header(path, read_bytes(path))[0]
