"""A search that is stopped again and again ends as a plain one does, and no file leads to a false proof."""

import signal
import time
from pathlib import Path

import pytest

import qgsolve
from qgsolve.model.evaluate import check
from qgsolve.solving.checkpoint import digests, file, keeper, regions
from qgsolve.solving.outcome import Outcome, Progress
from qgsolve.support.options import validated
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.batches import Batches
from qgsolve.techniques.bound.moments.subdivision import Subdivision
from qgsolve.techniques.bound.semidefinite import Semidefinite
from tests.helpers.known_models import MINIMA, WAVES
from tests.parallel.parallel_helpers import endless_command, wait_until
from tests.solving.test_parts import PLANTS, least_cost_of_the_plants

TREE_ALONE = {"relaxations": "envelope", "gap": 1e-3}
WHOLE, LEAST_WHOLE = MINIMA["whole"]
ODD = "var n {1..4} integer >= 0, <= 2; odd: (n[1] + n[2])^2 + 2*n[3]*n[4] - n[1] - n[2] = 7;"
# Its best point is on a strict edge, so it takes a search away from the edges too.
EDGE = """var x >= 0, <= 9; var y >= 0, <= 1; c: x^3 + x >= 10;
    minimize f: (x - 3)^2 + (if x < 2 then -50) + sin(3*y) * cos(x*y);"""
SMALL = WHOLE.replace(">= -4, <= 6", ">= 0, <= 1").replace("= 4;", "= 3;")
CATALOGUE = SMALL.replace("minimize f:", "var s in {0.3, 1.1, 2.9}; maximize f: floor(s*z) - s^2 +")
DENSE = """var x {1..28} binary;
    minimize f: sum {i in 1..28, j in i+1..28} (((i*i*j*7 + j*j*3 + i) mod 19) - 9) * (2*x[i] - 1) * (2*x[j] - 1);"""
FIT = """var a {1..2} >= 0, <= 3; var w {1..2} >= 0, <= 6;
    minimize f: sum {t in 1..12} (sum {k in 1..2} sin(w[k]*t/3 + a[k]) - cos(t*t/7))^2;"""


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "search.ckpt")


def in_slices(text, path, nodes, **options):
    problem, results = qgsolve.parse(text), []
    while not results or results[-1].status == "node_limit":
        assert len(results) < 60, "it makes no progress"
        results.append(qgsolve.solve(problem, checkpoint=path, node_limit=nodes, **options))
        assert results[-1].nodes <= nodes
    return results


def assert_reaches(results, least):
    last, bounds = results[-1], [each.bound for each in results if each.bound is not None]
    assert len(results) > 1
    assert (last.status, last.warnings) == ("optimal", [])
    assert last.objective == pytest.approx(least, rel=1.1e-3)
    assert max(bounds) <= least + 1e-7
    assert bounds[:-1] == sorted(bounds[:-1])


@pytest.mark.parametrize(
    ("text", "least", "nodes", "options"),
    [
        (*MINIMA["spread"], 3, {"without": "batches"}),
        (PLANTS + "minimize f: cost;", least_cost_of_the_plants(), 2, {}),
    ],
    ids=["symmetry", "parts"],
)
def test_slices_end_with_the_optimum_in_about_as_many_nodes(path, text, least, nodes, options):
    results = in_slices(text, path, nodes, **options)
    assert_reaches(results, least)
    assert sum(each.nodes for each in results) <= 2 * qgsolve.solve(qgsolve.parse(text), **options).nodes + nodes
    (again,) = in_slices(text, path, 1, **options)
    assert (again.nodes, again.variables, again.root_bound) == (0, results[-1].variables, results[0].root_bound)


@pytest.mark.parametrize(
    ("text", "options"),
    [(EDGE, {"without": "batches"}), (ODD, TREE_ALONE), (CATALOGUE, TREE_ALONE)],
    ids=["strict edge", "infeasible", "catalogue"],
)
def test_slices_end_as_a_plain_search(path, text, options):
    plain = qgsolve.solve(qgsolve.parse(text), **options)
    results = in_slices(text, path, 1 + plain.nodes // 3, **options)
    assert len(results) > 1
    assert results[-1].status == plain.status
    assert (results[-1].objective or 0) == pytest.approx(plain.objective or 0, rel=2e-3)


@pytest.mark.parametrize(
    ("text", "least", "technique", "allowed"),  # the least values are those of unbroken searches
    [(FIT, 2.974249, Batches, 5), (DENSE, -559, Semidefinite, 7)],
    ids=["fit", "dense"],
)
def test_a_bound_beside_the_tree_continues_from_its_own_boxes(path, monkeypatch, text, least, technique, allowed):
    """Each run allows it the same few turns, so its bound could not rise from run to run if it began anew."""
    problem, step, turns = qgsolve.parse(text), technique.step, []

    def counted(self, node):
        step(self, node)
        turns.append(self)
        self.space.watch.interrupted |= turns.count(self) >= allowed

    with monkeypatch.context() as patch:
        patch.setattr(technique, "step", counted)
        patch.setattr(Subdivision, "is_slow", lambda boxes, _: not boxes.is_fresh)
        results = [qgsolve.solve(problem, checkpoint=path, without="elimination") for _ in range(3)]
    assert results[0].bound < results[1].bound < results[2].bound
    glance = qgsolve.solve(problem, checkpoint=path, abs_gap=1e6)  # needs no search, and so must not spoil the boxes
    assert (glance.status, glance.nodes) == ("optimal", 0)
    assert_reaches([*results, qgsolve.solve(problem, checkpoint=path)], least)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_save_at_any_moment_loses_no_region(path, monkeypatch, workers):
    """Within a node too, and while workers hold regions. With no design, a node adds a region or proves one empty."""
    missing = []

    def save(self):
        if self._live and (workers == 1 or self._live[0].search.tree.lent()):
            search, saved = self._live[0].search, self._live[0].saved()
            expected = 1 + search.nodes - 2 * search.verdict.closed.total() - len(search.tree.stuck)
            missing.append(expected - len(list(regions.unpacked(saved.arrays))))
            self._watch.interrupted = len(missing) >= (60 if workers == 1 else 2)

    monkeypatch.setattr(keeper.Keeper, "meanwhile", save)
    monkeypatch.setattr("qgsolve.kernel.incumbent.Incumbent.adopt", lambda *_: None)
    monkeypatch.setattr("qgsolve.parallel.coordinator.Coordinator._merge", lambda *_: False)
    result = qgsolve.solve(qgsolve.parse(WAVES), checkpoint=path, workers=workers, time_limit=90, **TREE_ALONE)
    assert result.status == "interrupted"
    assert set(missing) == {0}


def test_a_stop_in_the_widened_attempt_leaves_it_to_the_next_run(path, monkeypatch):
    """Only that attempt can tell whether rounded data made the model infeasible."""
    problem, attach = qgsolve.parse(ODD), keeper.Keeper.attach

    def stopping(self, search, relaxed):
        attach(self, search, relaxed)
        self._watch.interrupted = relaxed is not search.space.problem

    with monkeypatch.context() as patch:
        patch.setattr(keeper.Keeper, "attach", stopping)
        assert qgsolve.solve(problem, checkpoint=path, **TREE_ALONE).status == "interrupted"
    assert [saved.figures["nodes"] > 1 for saved in file.read(path).searches] == [True, False]


def test_a_tighter_gap_searches_again_what_was_discarded(path):
    problem, options = qgsolve.parse(WHOLE), {"relaxations": "envelope", "checkpoint": path}
    rough = qgsolve.solve(problem, gap=0.5, abs_gap=1.5, **options)
    assert rough.status == "optimal"
    first = qgsolve.solve(problem, node_limit=1, **options)
    assert (first.status, first.objective <= rough.objective, first.bound >= rough.bound) == ("node_limit", True, True)
    assert "tighter gap" in first.warnings[0]
    assert_reaches([first, qgsolve.solve(problem, **options)], LEAST_WHOLE)


def test_a_continued_search_tries_a_new_start(path):
    problem, options = qgsolve.parse(WHOLE), {"checkpoint": path, "node_limit": 1, **TREE_ALONE}
    assert qgsolve.solve(problem, **options).objective > LEAST_WHOLE + 1
    start = {"n[1]": 3, "n[2]": -4, "n[3]": -3, "n[4]": -3}
    assert qgsolve.solve(problem, start=start, **options).objective == pytest.approx(LEAST_WHOLE)


def test_other_settings_try_again_what_was_given_up(path, monkeypatch):
    monkeypatch.setattr("qgsolve.solving.run._PATIENCE_WITHOUT_BOUND", 3)
    monkeypatch.setattr("qgsolve.engine.node._HOPELESS_DEPTH", -40)
    problem = qgsolve.parse("var x; var y; minimize f: x^4 + y^4 - 3*x^2*y + x*y^2 - x;")
    first, again = (qgsolve.solve(problem, checkpoint=path, relaxations="envelope") for _ in range(2))
    assert (first.status, again.status, again.nodes) == ("unresolved", "unresolved", 0)
    monkeypatch.undo()
    last = qgsolve.solve(problem, checkpoint=path)
    assert (last.status, last.warnings, last.objective) == ("optimal", [], pytest.approx(-1.986002, rel=1e-4))


def test_a_new_tree_finds_the_ray_from_the_saved_design(path):
    problem = qgsolve.parse("var x >= 1; var y >= 0, <= 1; var z >= 0, <= 5; tie: z = 2*y; minimize f: y*z - x;")
    for without in (None, "substitution"):
        assert qgsolve.solve(problem, checkpoint=path, without=without, node_limit=3).status == "unbounded"


def test_a_stopped_run_reports_no_bound_that_its_design_refutes(path):
    """As when the first attempt's bound meets a design of the widened one."""
    problem = qgsolve.parse("var x >= 0, <= 9; maximize f: x;")
    kept = keeper.Keeper(problem, None, validated(checkpoint=path), Watch(), None)
    kept.observe(Progress(0.0, 1, 1, None, 4.0))
    closed = kept.close(Outcome("time_limit", design=check(problem, [5.0], 0.0), bound=4.5))
    assert (closed.design.objective, closed.bound) == (5.0, None)


def test_a_design_must_pass_a_tighter_tolerance(path):
    problem = qgsolve.parse("var n integer >= 0, <= 9; minimize f: n; c: sqrt(n) >= 2.0001;")
    assert qgsolve.solve(problem, checkpoint=path, feas_tol=1e-3, start={"n": 4}, relaxations="envelope").objective == 4
    tight = qgsolve.solve(problem, checkpoint=path, relaxations="envelope")
    assert (tight.status, tight.objective) == ("optimal", 5)


def test_another_lifting_keeps_the_design_the_bound_and_the_old_tree(path):
    text, least = MINIMA["spread"]
    problem, options = qgsolve.parse(text), {"checkpoint": path, "node_limit": 2}
    first = qgsolve.solve(problem, without="batches", **options)
    other = qgsolve.solve(problem, without="batches,symmetry", **options)
    assert "restate the model in another way" in other.warnings[0]
    assert (other.objective <= first.objective, other.bound >= first.bound) == (True, True)
    back = qgsolve.solve(problem, without="batches", **options)
    assert (back.warnings, "after node 2;" in back.message) == ([], True)
    assert_reaches([other, *in_slices(text, path, 1000, without="batches,symmetry")], least)


def test_a_later_reader_keeps_the_design_alone(path, monkeypatch):
    first = qgsolve.solve(qgsolve.parse(WAVES), checkpoint=path, node_limit=3, **TREE_ALONE)
    monkeypatch.setattr(keeper, "VERSION", "9.0")
    monkeypatch.setattr(digests, "_label", lambda node: b"")
    later = qgsolve.solve(qgsolve.parse(WAVES), checkpoint=path, time_limit=0)
    assert (later.objective, later.bound) == (first.objective, None)
    assert "read the model in another way" in later.warnings[0]


def test_a_run_that_stops_at_once_reports_and_keeps_the_saved_figures(path):
    problem = qgsolve.parse(WAVES)
    first = qgsolve.solve(problem, checkpoint=path, node_limit=9, **TREE_ALONE)
    before, late = Path(path).read_bytes(), qgsolve.solve(problem, checkpoint=path, time_limit=0, **TREE_ALONE)
    assert (late.status, late.objective, late.bound) == ("time_limit", first.objective, first.bound)
    assert Path(path).read_bytes() == before


def test_further_solves_leave_the_file_alone(path):
    problem, options = qgsolve.parse(WHOLE), {"checkpoint": path, "node_limit": 3, "relaxations": "envelope"}
    result = qgsolve.solve(problem, explain=True, constraints=True, **options)
    assert [saved.figures["nodes"] for saved in file.read(path).searches] == [result.nodes]


def test_a_model_that_is_refused_leaves_no_file_to_be_in_the_way(path):
    with pytest.raises(qgsolve.InputError):
        qgsolve.solve(qgsolve.parse("var x >= -2, <= 2; var n integer >= 1, <= 3; minimize f: x^n;"), checkpoint=path)
    assert not Path(path).exists()


def test_a_failed_save_is_a_warning(path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    qgsolve.solve(qgsolve.parse(WAVES), checkpoint=path, node_limit=1)
    monkeypatch.setattr(file, "write", fail)
    result = qgsolve.solve(qgsolve.parse(WAVES), checkpoint=path)
    assert (result.status, "No space left" in result.warnings[0]) == ("optimal", True)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda content: b"", "damaged"),
        (lambda content: content[:10], "damaged"),
        (lambda content: content[:-1], "damaged"),
        (lambda content: content + b"\n", "damaged"),
        (lambda content: content.replace(b'"bound": ', b'"bound":1', 1), "damaged"),
        (lambda content: content[:-40] + bytes([content[-40] ^ 1]) + content[-39:], "damaged"),
        (lambda content: content.replace(b"checkpoint 1", b"checkpoint 2", 1), "version 2"),
        (lambda content: b"my notes\n", "no checkpoint"),
    ],
)
def test_a_faulty_file_is_refused_and_left_as_it_is(command, folder, damage, reason):
    assert command("pen.qg", "--checkpoint", "pen.ckpt").code == 0
    (folder / "pen.ckpt").write_bytes(content := damage((folder / "pen.ckpt").read_bytes()))
    printed = command("pen.qg", "--checkpoint", "pen.ckpt")
    assert (printed.code, reason in printed.err, (folder / "pen.ckpt").read_bytes()) == (2, True, content)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["hill.qg"], "another model (pen.qg)"),
        (["pen.qg", "--set", "area=50.000001"], "other data or settings"),
        (["pen.qg", "--fix", "x=4"], "other data or settings"),
        (["pen.qg", "hill.qg"], "give only one"),
        (["pen.qg", "--sweep", "area=1,2"], "--sweep"),
        (["pen.qg", "--designs", "2"], "--designs"),
        (["pen.qg", "--ranges", "0.1"], "--ranges"),
        (["pen.qg", "--certificate", "./pen.ckpt"], "file of their own"),
        (["pen.qg", "--report", "./pen.ckpt"], "file of their own"),
        (["pen.qg", "--checkpoint", "hill.qg"], "name of its own"),
        (["pen.qg", "--checkpoint", "model.qps.gz"], "name of its own"),
        (["pen.qg", "--checkpoint", "data.xlsm"], "name of its own"),
        (["pen.qg", "--checkpoint", "nowhere/pen.ckpt"], "folder nowhere"),
    ],
)
def test_another_question_is_refused(command, folder, arguments, reason):
    assert command("pen.qg", "--checkpoint", "pen.ckpt").code == 0
    content, printed = (folder / "pen.ckpt").read_bytes(), command("--checkpoint", "pen.ckpt", *arguments)
    assert (printed.code, reason in printed.err, (folder / "pen.ckpt").read_bytes()) == (2, True, content)


def test_a_file_in_use_is_refused(command, folder):
    before = set(folder.iterdir())
    with file.held(str(folder / "pen.ckpt")):
        printed = command("pen.qg", "--checkpoint", "pen.ckpt")
        assert (printed.code, "in use by another run" in printed.err) == (2, True)
        assert command("pen.qg", "--checkpoint", "other.ckpt").code == 0
    assert command("pen.qg", "--checkpoint", "pen.ckpt").code == 0
    assert {each.name for each in set(folder.iterdir()) - before} == {"pen.ckpt", "other.ckpt"}


def test_comments_starts_and_the_name_make_no_other_model(command, folder):
    """Nor another lifting, although a substitution keeps its constraint's place."""
    (folder / "pen.qg").write_text((folder / "pen.qg").read_text() + "var z; tie: z = 2 * x + 1;")
    assert command("pen.qg", "--checkpoint", "pen.ckpt").code == 0
    (folder / "copy.qg").write_text("# A note\n" + (folder / "pen.qg").read_text().replace("<= 20;", "<= 20, := 3;"))
    record = command("copy.qg", "--checkpoint", "pen.ckpt", "--json").record
    assert (record["status"], record["nodes"], record["message"][:9]) == ("optimal", 0, "continued")


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM])
def test_another_process_continues_one_that_was_ended(path, tmp_path, sent):
    with endless_command(tmp_path, "--checkpoint", path) as process:
        wait_until(
            lambda: time.sleep(0.1) or ((now := file.read(path)) and any(s.figures["nodes"] for s in now.searches))
        )
        process.send_signal(sent)
        process.wait(60)
    (saved,) = file.read(path).searches
    problem = qgsolve.read(tmp_path / "endless.qg")
    record = qgsolve.solve(problem, checkpoint=path, node_limit=2, relaxations="envelope").to_dict()
    assert (record["status"], record["warnings"]) == ("node_limit", [])
    assert f"after node {saved.figures['nodes']:,};" in record["message"]
    assert record["bound"] <= -saved.figures["bound"]
