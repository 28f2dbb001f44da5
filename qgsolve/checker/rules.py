"""The rules of a proof. It supposes a feasible point that is better than the claim, and ends in a contradiction."""

from fractions import Fraction
from typing import Any

from flint import fmpq

from qgsolve.checker.columns import UNIT, Columns, Exponent, Fact, Polynomial, combined, minus
from qgsolve.checker.limits import MOST_CUTS, MOST_FACTORS, Budget, short, size_of
from qgsolve.checker.lines import CURVES, Curve, End, Line, power
from qgsolve.checker.numbers import ONE, ZERO, Rejected, require, shown, written

Step = dict[str, Any]
_RELATIONS = (">=", ">", "=")


class Proof:
    def __init__(self, columns: Columns, facts: list[Fact]) -> None:
        self._columns, self._budget = columns, Budget([columns.size(fact.polynomial) for fact in facts])
        self._named = dict(enumerate(columns.atoms))  # columns, by their numbers in the file
        self._facts: dict[int, tuple[Fact, int]] = {}  # each with its size
        self._box: tuple[dict[int, fmpq], dict[int, fmpq]] = {UNIT: ONE}, {UNIT: ONE}  # lower and upper bounds
        self._cases: list[tuple[Fact, int, int]] = []  # open suppositions, with the trail's length and the room then
        self._trail: list[tuple[dict[int, Any], int, Any]] = []  # what to put back when a case is closed
        self.is_finished = False
        for number, fact in enumerate(facts):
            self._learn(number, fact)

    def take(self, step: Step, length: int) -> None:
        """`length` is that of its line."""
        require(not self.is_finished, "the proof has already ended")
        self._budget.earn(length)
        rules = {
            "define": self._define,
            "sum": self._sum,
            "line": self._line,
            "logarithm": self._logarithm,
            "suppose": self._suppose,
            "refute": self._refute,
        }
        require(step["rule"] in rules, "there is no such rule")
        rules[step["rule"]](step)

    def open_cases(self) -> int:
        return len(self._cases)

    def _define(self, step: Step) -> None:
        """A new column, outside all cases, so that it has a value wherever it is used."""
        columns, name = self._columns, step["column"]
        require(not self._cases, "a column is defined inside a case")
        _require_new(name, self._named, "column")
        require(len(step.keys() & {"sum", "log", "product"}) == 1, "a column is one sum, logarithm or product")
        if "sum" in step:
            column, equation = columns.new_sum(self._polynomial(step["sum"]))
            self._learn(step["fact"], equation)
        elif "log" in step:
            self._require_positive(argument := self._column(step["log"]))
            column = columns.call("log", argument)
        else:
            powers = [(self._column(atom), _exponent(exponent)) for atom, exponent in _list(step["product"])]
            require(len(dict(powers)) == len(powers), "an atom is a factor twice")
            for atom, exponent in powers:
                require(columns.powers[atom] == ((atom, 1),), "a factor is no atom")
                require(exponent >= 0 or atom in columns.not_zero, "a divisor may be 0")
                require(exponent.denominator == 1 or atom in columns.not_negative, "a root's base may be negative")
            column = columns.column(powers)
        self._named[name] = column

    def _sum(self, step: Step) -> None:
        total = self._total(step)
        if claim := self._claim(step):
            self._require_follows(claim, total)
        self._learn(step["fact"], claim or total)

    def _line(self, step: Step) -> None:
        f, x, polynomial = self._column(step["f"]), self._column(step["x"]), self._polynomial(step[">="])
        require(len({f, x, UNIT}) == 3 and polynomial.keys() <= {f, x, UNIT}, "this is no line in f and x")
        require(len(_list(step["cuts"])) <= MOST_CUTS, "there are too many cuts")
        line = Line(self._curve(f, x), *(polynomial.get(column, ZERO) for column in (f, x, UNIT)))
        lower, upper = self._box[0].get(x), self._box[1].get(x)
        if self._columns.plain_sign({x: ONE}):
            lower = max(lower or ZERO, ZERO)
        cuts, whole = [written(cut) for cut in step["cuts"]], self._columns.is_whole({x: ONE})
        require(line.holds(lower, upper, cuts, whole), "the line does not hold on the range of x")
        self._learn(step["fact"], Fact(polynomial, ">="))

    def _logarithm(self, step: Step) -> None:
        self._require_positive(column := self._column(step["of"]))
        self._learn(step["fact"], logarithm_of_product(self._columns, column))

    def _suppose(self, step: Step) -> None:
        fact = self._claim(step)
        if fact is None or fact.relation == "=":
            raise Rejected("a supposition must be an inequality")
        self._cases.append((fact, len(self._trail), self._budget.room))
        self._learn(step["fact"], fact)

    def _refute(self, step: Step) -> None:
        """Shows 0 > 0. That closes the latest case and proves its opposite, or with no case open, ends the proof."""
        self._require_follows(Fact({}, ">"), self._total(step))
        if not self._cases:
            self.is_finished = True
            return
        supposed, length, self._budget.room = self._cases.pop()
        while len(self._trail) > length:
            table, key, before = self._trail.pop()
            if before is None:
                del table[key]
            else:
                table[key] = before
        self._learn(step["fact"], opposite(self._columns, supposed))

    def _require_follows(self, claim: Fact, total: Fact) -> None:
        """What is left of the claim after the sum is bounded over the box."""
        left = minus(claim.polynomial, total.polynomial)
        least = self._least(left)
        if claim.relation == "=":
            exact = total.relation == "=" and least is not None and least >= 0
            most = self._least(combined((-ONE, left)))
            require(exact and most is not None and most >= 0, "the equation does not follow from the sum")
            return
        if least is None:
            raise Rejected("what is left of the claim has no lower bound")
        # A whole number above −1 is at least 0.
        strict = claim.relation == ">"
        level = -ONE if not strict and self._columns.is_whole(claim.polynomial) else ZERO
        enough = least > level or (least == level and (total.relation == ">" or not (strict or level)))
        require(enough, "the claim does not follow from the sum")

    def _least(self, polynomial: Polynomial) -> End:
        lower, upper = self._box
        total = ZERO
        for column, a in polynomial.items():
            if (end := lower.get(column) if a > 0 else upper.get(column)) is None:
                return None
            total = short(total + a * end)
        return total

    def _learn(self, number: int, fact: Fact) -> None:
        """A fact about one column also narrows the box."""
        _require_new(number, self._facts, "fact")
        polynomial, relation = fact
        self._budget.keep(size := self._columns.size(polynomial))
        self._set(self._facts, number, (fact, size))
        if len(polynomial) - (UNIT in polynomial) != 1:
            return
        column = max(polynomial)
        a, (lower, upper) = polynomial[column], self._box
        end = -polynomial.get(UNIT, ZERO) / a
        is_lower, is_upper = relation == "=" or a > 0, relation == "=" or a < 0
        if is_lower and (column not in lower or end > lower[column]):
            self._set(lower, column, end)
        if is_upper and (column not in upper or end < upper[column]):
            self._set(upper, column, end)
        if not self._cases and self._columns.powers[column] == ((column, 1),):
            if is_lower and end >= 0:
                self._columns.note_sign(column, ">" if end else relation)
            if is_upper and end < 0:
                self._columns.not_zero.add(column)

    def _set(self, table: dict[int, Any], key: int, value: Any) -> None:
        if self._cases:
            self._trail.append((table, key, table.get(key)))
        table[key] = value

    def _curve(self, f: int, x: int) -> Curve:
        """The function that gives column f from column x."""
        columns = self._columns
        if f in columns.calls and columns.calls[f][1] == x:
            return CURVES[columns.calls[f][0]]
        if f in columns.calls and columns.calls[f][0] == "log" and columns.product(columns.calls[f][1], x) == UNIT:
            return CURVES["log of the reciprocal"]
        exponent = Fraction(columns.powers[f][0][1]) / columns.powers[x][0][1]
        is_power = columns.powers[f] == tuple((atom, e * exponent) for atom, e in columns.powers[x])
        require(is_power and (exponent.denominator == 1 or columns.plain_sign({x: ONE})), "f is no function of x")
        return power(exponent)

    def _require_positive(self, column: int) -> None:
        require(self._columns.plain_sign({column: ONE}) == ">", "a factor under the logarithm may not be positive")

    def _column(self, name: object) -> int:
        if type(name) is not int or name not in self._named:
            raise Rejected(f"column {shown(name)} is not defined")
        return self._named[name]

    def _polynomial(self, terms: list[list[Any]]) -> Polynomial:
        is_right = type(terms) is list and all(type(term) is list and 0 < len(term) < 3 for term in terms)
        require(is_right, "a polynomial must be a list of terms [coefficient, column]")
        return combined(*((written(term[0]), {self._column(term[1]) if term[1:] else UNIT: ONE}) for term in terms))

    def _claim(self, step: Step) -> Fact | None:
        claims = [Fact(self._polynomial(step[relation]), relation) for relation in _RELATIONS if relation in step]
        require(len(claims) < 2, "a step makes two claims")
        return claims[0] if claims else None

    def _total(self, step: Step) -> Fact:
        return weighted_sum(self._columns, [self._term(term) for term in _list(step["terms"])])

    def _term(self, term: list[Any]) -> tuple[fmpq, list[Fact]]:
        """A weight and its factors. The work of multiplying them is paid before it is done."""
        require(type(term) is list and 0 < len(term) <= 1 + MOST_FACTORS, "a term must be a weight and a few factors")
        weight, factors = written(term[0]), []
        count, work = 1, size_of(1, weight.height_bits(), 0)
        for factor, size in map(self._factor, term[1:]):
            terms = len(factor.polynomial) or 1
            count, work = count * terms, work * terms + count * size
            factors.append(factor)
        self._budget.spend(work)
        return weight, factors

    def _factor(self, factor: Any) -> tuple[Fact, int]:
        """A fact by its number, a square, or a polynomial of any sign; and its size."""
        if type(factor) is int and factor in self._facts:
            return self._facts[factor]
        if type(factor) is dict:
            root = self._polynomial(factor["square"])
            self._budget.spend(len(root) * self._columns.size(root))
            fact = Fact(self._columns.times(root, root), ">=")
        elif type(factor) is list:
            fact = Fact(self._polynomial(factor), "any")
        else:
            raise Rejected(f"fact {shown(factor)} is not known here")
        return fact, self._columns.size(fact.polynomial)


def weighted_sum(columns: Columns, terms: list[tuple[fmpq, list[Fact]]]) -> Fact:
    """Σ weight·Π factors, with the strongest relation to 0 that plainly holds."""
    parts, relation = [], "="
    for weight, factors in terms:
        relations = {factor.relation for factor in factors}
        if weight and "=" not in relations:
            require(weight > 0 and "any" not in relations, "a term without an equation may be negative")
            relation = ">" if relation == ">" or relations <= {">"} else ">="
        product = factors[0].polynomial if factors else {UNIT: ONE}
        for factor in factors[1:]:
            product = columns.times(product, factor.polynomial)
        parts.append((weight, product))
    return Fact(combined(*parts), relation)


def opposite(columns: Columns, fact: Fact) -> Fact:
    negated = combined((-ONE, fact.polynomial))
    if fact.relation == ">":
        return Fact(negated, ">=")
    return Fact(minus(negated, {UNIT: ONE}), ">=") if columns.is_whole(negated) else Fact(negated, ">")


def logarithm_of_product(columns: Columns, column: int) -> Fact:
    """log Π xᵉ = Σ e·log x, for positive atoms. That of exp(u) is u."""

    def logarithm(argument: int) -> int:
        require(("log", argument) in columns.call_of, "a logarithm is not defined")
        return columns.call_of["log", argument]

    parts = [(ONE, {logarithm(column): ONE})]
    for atom, e in columns.powers[column]:
        function, argument = columns.calls.get(atom, ("", atom))
        parts.append((-fmpq(e.numerator, e.denominator), {argument if function == "exp" else logarithm(atom): ONE}))
    return Fact(combined(*parts), "=")


def _require_new(number: object, used: dict[int, Any], kind: str) -> None:
    if type(number) is not int or not 0 <= number < 2**53 or number in used:
        raise Rejected(f"{shown(number)} is no new number for a {kind}")


def _list(value: Any) -> list[Any]:
    require(type(value) is list, "terms, cuts and a product must be lists")
    return value


def _exponent(value: object) -> Exponent:
    exponent = written(value)
    return Fraction(int(exponent.p), int(exponent.q))
