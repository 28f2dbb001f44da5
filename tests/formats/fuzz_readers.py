"""Damages the project's own examples at random. For a long run: python tests/formats/fuzz_readers.py COUNT"""

import math
import random
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

from reader_helpers import ROOT, SAMPLES
from test_nl_reader import VESSEL, to_binary

from qgsolve.errors import InputError
from qgsolve.formats import read_files
from qgsolve.formats.qg.syntax.parser import LITERALS
from qgsolve.model.expression import Call, Choice, Constant, Power, Product, Quotient, Sum, Variable
from qgsolve.model.functions import FUNCTIONS

NUMBERS = ["0", "1", "2", "3", "-1", "0.5", "1e308", "1e-320", "1e10", "Infinity", "-Infinity", "nan", "9" * 30]
OTHERS = ["'a'", "''", "{}", "()", "(tr)", ".", "*", "\n", "\0", "é", "/*", "'", "sqrt", "log", "next", "card", "round"]

# For an expression, a set and a condition: the plain forms, and the compound ones between bars.
FORMS = {
    "E": (
        [*NUMBERS[:-2], "1", "2", "periods", "hub", "trucks", "load[1]"],
        (
            "E + E|E - E|E * E|E / E|E ^ E|E mod E|E div E|E less E|-E|(E & E)|(if C then E else E)|sum {i in S} i * E|"
            "prod {S} E|min {j in S} E|max(E, E)|round(E, E)|trunc(E, E)|precision(E, E)|floor(E)|log(E)|acos(E)|"
            "card(S)|first(S)|member(E, S)|next(E, S, E)|prevw(E, S, E)|ord(E, S)|discount[E]|open[E]|(S)"
        ),
    ),
    "S": (
        ["SITES", "TIMES", "TIMES", "ROUTES", "{}", "MADE[hub]"],
        (
            "E .. E|E .. E by E|(S union S)|(S diff S)|(S cross S)|{E, E}|{(E, E)}|{k in S: C}|{(hub, m) in S}|{S, S}|"
            "setof {n in S} (n, E)|(inter {S} S)|(union {S} S)|(if C then S else S)|{if C}"
        ),
    ),
    "C": (["1", "0"], "E < E|E = E|E in S|(E, E) in S|S within S|not (C)|(C or C)|(exists {S} C)"),
}
STATEMENTS = (
    "c: E <= E|c {S}: E = E|c: E >= E >= E|minimize g: E; objective g|var y {S} >= E, <= E, := E|var y = E|"
    "var y in S|var y in [E, E]|check {S}: C|param p > E, in S, default E; c: p <= 1|let periods := E|"
    "set T within S default S; var y {T}|set T ordered by S := S; var y {T}|let MADE[hub] := S|fix trucks := E|"
    "for {S} if C then let trucks := E|set T {S} within S within (E, E] := S; var y {T[E]}"
)


def examples():
    problems = ROOT / "problems"
    texts = [path.read_text(encoding="utf-8") for path in (SAMPLES / "plant.qg", problems / "portfolio.qg")]
    texts.append((problems / "truss.qg").read_text() + "data;" + (problems / "truss5.dat").read_text())
    texts += re.findall(r"```ampl\n(.*?)```", (ROOT / "docs/language.md").read_text(encoding="utf-8"), re.DOTALL)
    choices = ROOT / "tests/reductions/choices/models"
    texts += [(choices / f"{name}.qg").read_text() for name in ("tariff", "contact", "implication")]
    models = [("m.qg", re.sub("#.*", "", text).encode()) for text in texts]
    models += [("m.nl", path.read_bytes()) for path in sorted(choices.glob("*.nl"))]
    models += [(f"m.{end}", (SAMPLES / f"mixer.{end}").read_bytes()) for end in ("lp", "mps")] * 2
    return [*models, models[0], ("m.nl", VESSEL.encode()), ("m.nl", to_binary(VESSEL, "<"))]


def damage(content, generator):
    if b"\0" in content or generator.random() < 0.05:
        position = generator.randrange(len(content))
        return content[:position] + generator.randbytes(1) + content[position + generator.randrange(3) :]
    tokens = re.findall(r"\s*(?:[^\W\d]+|\d+(?:\.\d+)?|[:<>]=|\.\.|\S)", content.decode(errors="replace"))
    position = generator.randrange(len(tokens))
    token = tokens[position]
    space = token[: len(token) - len(token.lstrip())]
    # A token of the same kind usually keeps the syntax, and so reaches the later stages.
    alike = NUMBERS if token[-1].isdigit() else [t.strip() for t in tokens if t[-1].isalpha() == token[-1].isalpha()]
    other = generator.randrange(len(tokens))
    replacements = [
        space + generator.choice(alike),
        space + generator.choice(alike),
        f" {generator.choice([*LITERALS, *NUMBERS, *OTHERS])} ",
        f"{token} {generator.choice([*LITERALS, *OTHERS])} {generator.choice([*alike, *NUMBERS])} ",
        "".join(tokens[other : other + generator.randrange(12)]),
        "",
    ]
    tokens[position] = generator.choice(replacements)
    return "".join(tokens).encode()


def invent(generator):
    """A statement of sound syntax over the sample's names, with little regard for what they mean."""

    def fill(form, depth):
        def part(match):
            plain, compound = FORMS[match[0]]
            forms = plain if depth > 3 or generator.random() < 0.45 else compound.split("|")
            return fill(generator.choice(forms), depth + 1)

        return re.sub(r"\b[ESC]\b", part, form)

    model = (SAMPLES / "plant.qg").read_text(encoding="utf-8").partition("solve;")[0]
    return f"{model} model; {fill(generator.choice(STATEMENTS.split('|')), 0)};".encode()


def assert_sound(problem):
    for row in (*problem.variables, *problem.constraints):
        assert row.lower < math.inf
        assert row.upper > -math.inf
    assert all(variable.start is None or math.isfinite(variable.start) for variable in problem.variables)
    rows = (*problem.constraints, *problem.definitions, *filter(None, [problem.objective]))
    pending = [row.body for row in rows]
    while pending:
        match pending.pop():
            case Variable(position):
                assert 0 <= position < len(problem.variables)
            case Constant(value):
                assert math.isfinite(value)
            case Sum(constant, weights, terms):
                assert all(map(math.isfinite, (constant, *weights)))
                assert len(weights) == len(terms) > 0
                pending += terms
            case Call(function, parts):
                assert function in (*FUNCTIONS, "min", "max")
                pending += parts
            case Product(parts) | Choice(_, parts) | (Quotient() as parts) | (Power() as parts):
                pending += parts
            case other:
                raise AssertionError(f"{other!r} is not an expression")


def fuzz(seeds, folder):
    outcomes, originals = Counter(), examples()
    for seed in seeds:
        generator = random.Random(seed)
        name, content = generator.choice(originals)
        for _ in range(generator.choice([1, 1, 1, 2, 3])):
            content = damage(content, generator)
        if seed % 5 == 0:
            name, content = "m.qg", invent(generator)
        (folder / name).write_bytes(content)
        try:
            assert_sound(read_files(folder / name))
            outcomes["read"] += 1
        except InputError as error:
            assert error.place is None or error.place.column <= len(error.source_line) + 1, seed
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(f"seed {seed}: {content!r}")
            raise
    return outcomes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(dict(fuzz(range(int(sys.argv[1])), Path(scratch))))
