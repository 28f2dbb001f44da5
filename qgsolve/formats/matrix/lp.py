"""The `.lp` format of CPLEX, with the dialects of Gurobi, SCIP and HiGHS."""

import math
import re
from functools import lru_cache

from qgsolve.errors import InputError
from qgsolve.formats.matrix import lp_syntax as syntax
from qgsolve.formats.matrix.draft import Column, Draft, Row
from qgsolve.formats.matrix.source import Source, as_limit
from qgsolve.model.problem import Problem
from qgsolve.support.stopping import Watch

_LISTS = ("binaries", "generals", "integers", "semis")


def read_lp(path: str, content: bytes, watch: Watch) -> Problem:
    return _Reader(Source(path, content), watch).read()


@lru_cache(maxsize=1024)
def _ends(side: str, only_upper: str, only_lower: str) -> tuple[float | None, float | None]:
    """The lower and upper end that a relation and its number give. As in every solver, < means ≤."""
    number = as_limit(float("".join(side.split()).strip("<=>"))) + 0.0
    return None if only_upper in side else number, None if only_lower in side else number


class _Reader:
    """It reads one section at a time, from the offset `at` to `end`."""

    def __init__(self, source: Source, watch: Watch) -> None:
        self.source, self.draft = source, Draft(source, watch)
        comment = syntax.SOLVER_COMMENT.search(source.text, 0, 1000)
        self.by_solver, self.by_pyomo = bool(comment), bool(comment and "Pyomo" in comment[0])
        self.forms = syntax.Forms(self.by_solver)
        self.text = source.text = re.sub(r"\\.*", "", source.text)  # comments go, and lines and columns stay
        self.at, self.end = 0, len(self.text)
        self.section = ""
        self.unsure_integers: list[Column] = []

    def read(self) -> Problem:
        sense = self._expect(syntax.SENSE, "Minimize or Maximize, which starts a file in CPLEX's LP format")
        if self._take(syntax.COLON):
            cause = "this looks like lp_solve's format, not CPLEX's; convert it: lp_solve -parse FILE -wfmps model.mps"
            raise self.source.fault(cause, sense.start(1))
        if several := self._take(syntax.SEVERAL_OBJECTIVES):
            raise self.source.fault(f"the section {several[1]} is not supported", several.start(1))
        self.draft.maximize = sense[1].lower().startswith("max")
        self.section = "objective"
        while self.section != "end":
            heading = self._next_heading()
            self.end = heading.start()
            self._read_section()
            self._enter(heading)
        if self._more():
            raise self._fault("nothing may follow End")
        for column in self.unsure_integers:
            if column.upper is None:
                cause = f"solvers differ on the upper bound of {column.name} in Integers; write Generals or Binaries"
                raise self.source.fault(cause, column.at)
        return self.draft.problem()

    def _next_heading(self) -> re.Match[str]:
        """A variable may be named like a section, such as `gen`, and stand alone on a line of a list."""
        for heading in syntax.HEADING.finditer(self.text, self.at):
            self.draft.step()
            word, indented = heading[0].strip(), heading[0][1].isspace()
            if self.by_solver:  # it indents every name, and no heading
                if indented and (word in self.draft.columns or self.section not in _LISTS):
                    continue
                unclear = indented
            else:
                unclear = self.section in _LISTS and word in self.draft.columns
            if unclear and syntax.BEFORE_WORD.match(self.text, heading.end()):
                cause = f"{word} could be a variable or a new section; rename the variable"
                raise self.source.fault(cause, heading.end() - len(heading[0].lstrip()))
            return heading
        raise self.source.truncated("End")

    def _enter(self, heading: re.Match[str]) -> None:
        section = str(heading.lastgroup)
        if section == "unsupported":
            raise self.source.fault(f"the section {heading[section]} is not supported", heading.start(section))
        if section == "constraints" and self.section != "objective":
            raise self.source.fault(f"{heading[section]} must come once, after the objective", heading.start(section))
        self.section, self.at, self.end = section, heading.end(), len(self.text)

    def _read_section(self) -> None:
        if self.section == "objective":
            self._read_objective()
        readers = dict(constraints=self._read_row, lazy=self._read_row, bounds=self._read_bound, sos=self._read_set)
        read_item = readers.get(self.section, self._read_listed)
        while word := syntax.BEFORE_WORD.match(self.text, self.at, self.end):
            self.at = word.end()
            self.draft.step()
            read_item()

    def _read_objective(self) -> None:
        self._more()
        start, label = self.at, self._take(self.forms.label)
        self.draft.objective = Row(label[1] if label else "", start)
        self._read_terms(self.draft.objective)
        if self._more():
            raise self._unexpected("+ or - before the objective's next term, or Subject To")

    def _read_row(self) -> None:
        opening = self._expect(self.forms.row_opening, "a constraint")
        label, indicator, value, arrow, left = opening.groups()
        row = self.draft.new_row(label or "", opening.start())
        if indicator:
            row.indicator = self._column(indicator, opening.start(2)), float(value), arrow
        self._read_terms(row)
        if not (right := self._take(syntax.RIGHT_SIDE)):
            self.at = row.at if syntax.TITLE.match(self.text, row.at, self.end) else self.at
            raise self._unexpected("+ or - before the next term, or a relation and a number")
        if right[2] is None:
            raise self._fault("a constraint ends with one number, and the next starts on a new line")
        lower, upper = self._interval(left, right[1], row.at)
        row.lower, row.upper = -math.inf if lower is None else lower, math.inf if upper is None else upper

    def _read_terms(self, row: Row) -> None:
        """The loop that takes most of the time, so it spares itself calls."""
        text, end, columns, terms = self.text, self.end, self.draft.columns, row.terms
        match_term, match_next = self.forms.first_term.match, self.forms.next_term.match
        while term := match_term(text, self.at, end):
            signs, number, name, bracket = term.groups()
            match_term, self.at = match_next, term.end()
            weight = float(number) if number else 1.0
            if weight == math.inf:
                raise self.source.fault("this number is too large", term.start(2))
            if "-" in signs and signs.count("-") & 1:
                weight = -weight
            if name:
                column = columns.get(name) or self._column(name, term.start(3))
                if weight:
                    row.weights.append(weight)
                    terms.append(column.variable)
            elif not number and bracket:
                self._read_products(row, weight)
            elif not number:
                raise self._unexpected("a term")
            elif bracket:
                raise self.source.fault("a number cannot multiply a bracket", term.start(2))
            elif row is self.draft.objective and math.isfinite(row.constant + weight):
                row.constant += weight
            else:
                cause = "a number here needs a variable after it; a constraint's constant belongs on its right side"
                raise self.source.fault(cause, term.start(2))
            if not len(terms) & 1023:
                self.draft.step()

    def _read_products(self, row: Row, sign: float) -> None:
        before, first = len(row.weights), True
        while (term := self.forms.product.match(self.text, self.at, self.end)) and (term[1] or first):
            self.draft.step()
            first, self.at = False, term.end()
            weight = float(term[2] or 1) * (-sign if term[1].count("-") & 1 else sign)
            if math.isinf(weight):
                raise self.source.fault("this number is too large", term.start(2))
            factor = self._column(term[3], term.start(3))
            other = self._column(term[4], term.start(4)) if term[4] else factor
            row.add_product(weight, factor.variable, other.variable)
        closing = self._expect(syntax.CLOSING, "a term such as + 3 x ^ 2 or - x * y, or ]")
        if closing[2] and float(closing[2]) == 2:
            row.weights[before:] = [weight / 2 for weight in row.weights[before:]]
        elif closing[2]:
            raise self.source.fault("a bracket can be divided only by 2", closing.start(2))
        elif row is self.draft.objective:
            cause = "the objective's bracket must end in ] / 2, since solvers differ on whether to halve it otherwise"
            raise self.source.fault(cause, closing.start(1))

    def _read_bound(self) -> None:
        start, bound = self.at, self.forms.bound.match(self.text, self.at, self.end)
        left, name, free, right = bound.groups() if bound else ("",) * 4
        if not (bound and (left or right or free)) or (left and free):
            raise self._unexpected("a line with one bound, such as 0 <= x <= 4")
        self.at = bound.end()
        if (column := self.draft.columns.get(name)) is None:
            column = self._column(name, bound.start(2))
            if not self.by_solver:
                self.draft.warn("has a bound, but is in no constraint and not in the objective", column)
        if free and column.upper not in (None, math.inf):
            raise self.source.fault(f"solvers differ on whether {column.name} keeps its earlier upper bound", start)
        lower, upper = (-math.inf, math.inf) if free else self._interval(left, right, start)
        column.lower = column.lower if lower is None else lower
        column.upper = column.upper if upper is None else upper

    def _interval(self, left: str | None, right: str | None, at: int) -> tuple[float | None, float | None]:
        """What `number relation` and `relation number` state, on the two sides of an expression."""
        lower, upper = _ends(right, "<", ">") if right else (None, None)
        if not left:
            return lower, upper
        low, high = _ends(left, ">", "<")
        if None not in (lower, low) or None not in (upper, high):
            raise self.source.fault("a range needs <= twice, or >= twice", at)
        return lower if low is None else low, upper if high is None else high

    def _read_listed(self) -> None:
        start = self.at
        name = self._expect(self.forms.name, "the name of a variable")[1]
        # A solver also lists variables that are in no row, and indents them all.
        if name not in self.draft.columns and not (self.by_solver and self.text[start - 1] != "\n"):
            raise self.source.fault(f"{name} is neither a variable of the model nor a supported section", start)
        column = self._column(name, start)
        column.binary |= self.section == "binaries"
        column.integer |= self.section in ("generals", "integers")
        column.semicontinuous |= self.section == "semis"
        if self.section == "integers":
            self.unsure_integers.append(column)

    def _read_set(self) -> None:
        start = self.at
        opening = self._expect(self.forms.set_opening, "a set such as name: S1:: x:1 y:2")
        self.draft.new_set(opening[1] or "", start, int(opening[2]))
        while member := self._take(self.forms.member):
            self.draft.step()
            if member[1] not in self.draft.columns and (self.by_pyomo or not self.by_solver):
                hint = ": Pyomo has left out its bounds and its type, so write .mps" * self.by_pyomo
                raise self.source.fault(f"{member[1]} is not a variable of the model{hint}", member.start(1))
            self.draft.sets[-1].members.append((float(member[2]), self._column(member[1], member.start(1)).variable))

    def _column(self, name: str, at: int) -> Column:
        if name in self.draft.columns:
            return self.draft.columns[name]
        if name.lower() in ("inf", "infinity", "nan"):
            raise self.source.fault(f"expected a finite number or a variable, not {name}", at)
        column = self.draft.new_column(name, at)
        if self.forms.misleading.match(name):
            reason = "the solver that wrote this file puts spaces in sums" if self.by_solver else "the format allows it"
            self.draft.warn(f"is read as one name, since {reason}", column)
        return column

    def _take(self, form: re.Pattern[str]) -> re.Match[str] | None:
        if found := form.match(self.text, self.at, self.end):
            self.at = found.end()
        return found

    def _expect(self, form: re.Pattern[str], wanted: str) -> re.Match[str]:
        if not (found := self._take(form)):
            raise self._unexpected(wanted)
        return found

    def _more(self) -> bool:
        """Moves on to the section's next word, if it has one."""
        return bool(self._take(syntax.BEFORE_WORD))

    def _fault(self, cause: str) -> InputError:
        self._more()
        return self.source.fault(cause, self.at)

    def _unexpected(self, wanted: str) -> InputError:
        if not self._more():
            return self._fault(f"expected {wanted}, but the section ends")
        if self.section and (title := syntax.TITLE.match(self.text, self.at, self.end)):
            return self._fault(f"{title[1]} is not a supported section; expected {wanted}")
        return self._fault(f"expected {wanted}, not {self.text[self.at : self.at + 30].splitlines()[0]!r}")
