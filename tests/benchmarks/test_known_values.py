"""The benchmark's judge and its plot."""

from xml.etree import ElementTree

import pytest

from benchmarks.known import Known, read_known
from benchmarks.plot import proofs_against_time

FILES = {
    "values.solu": "=opt=  a  2.5\n=best= b 10\n=bestdual= b 8\n=inf= c\n=unkn= d\n",
    "values.csv": "name,status,objective\na,optimal,2.5\nb,best_known,10\nc,infeasible,\nd,error\n",
}


@pytest.mark.parametrize("name", FILES)
def test_both_formats_are_read(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    b = Known(10, 8 if name.endswith(".solu") else None)
    assert read_known(tmp_path / name) == {"a": Known(2.5, 2.5), "b": b, "c": Known(infeasible=True), "d": Known()}


@pytest.mark.parametrize(
    ("status", "objective", "bound", "is_wrong"),
    [
        ("optimal", 9, 9, False),
        ("time_limit", 12, 10.001, False),
        ("time_limit", 12, 11, True),
        ("optimal", 7, 7, True),
        ("infeasible", None, None, True),
    ],
)
def test_an_answer_is_judged_in_the_models_sense(status, objective, bound, is_wrong):
    assert bool(Known(10, 8).contradiction(status, objective, bound, "minimize")) == is_wrong
    negated = (x and -x for x in (objective, bound))
    assert bool(Known(-10, -8).contradiction(status, *negated, "maximize")) == is_wrong


def test_the_plot_has_a_step_for_each_proof():
    picture = ElementTree.fromstring(proofs_against_time({"qgsolve": [3, 0.01, 70], "SCIP": []}, 4, 60))
    assert [path.get("d").count("V") for path in picture.findall("{*}path")] == [3, 0]
