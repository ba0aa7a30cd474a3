"""POEMA files, against values worked out by hand."""

import json
from fractions import Fraction

import pytest

import momentsos as ms


def polynomial(relation, *terms, **keys):
    return {"set": relation, "polynomial": {"terms": list(terms), **keys}}


@pytest.fixture
def read(tmp_path):
    def read(text=None, **keys):
        document = {"type": "polynomial", "variables": ["b", "a"], "nvar": 2, "constraints": [], **keys}
        (tmp_path / "p.json").write_text(text or json.dumps(document))
        return ms.read_poema(tmp_path / "p.json")

    return read


def test_every_form_of_a_term_and_a_set(read):
    b = [1, [1], [1]]
    sets = [">=0", "<=0", "=0", [-1, 7], [None, 9], [-4, float("inf")], [5, 5]]
    objective = polynomial("sup", [2, [3], [2]], [-1, [2, 1]], [7], [1, [1, 1], [2, 1]], [1])
    problem = read(objective=objective, constraints=[polynomial(each, b) for each in sets])
    assert problem.maximize and problem.variables.equals([ms.variables("b"), ms.variables("a")])
    assert problem.objective.evaluate(problem.variables, [2, 3]) == 54 - 12 + 7 + 6 + 1
    assert problem.inequalities.evaluate(problem.variables, [2, 3]).tolist() == [2, -2, 3, 5, 7, 6]
    assert problem.equalities.evaluate(problem.variables, [2, 3]).tolist() == [2, -3]


def test_names_and_the_objective_may_be_missing(read):
    problem = read('{"nvar": 3, "constraints": []}')
    assert problem.variables.equals(ms.variables("x", 3)) and problem.objective.equals(0)


def test_a_decimal_is_a_double_only_if_the_file_says_so(read):
    double = read(objective=polynomial("inf", [0.1], coeftype="Float64"))
    assert double.objective.constants() == (0.1, 0)
    long = "1." + "0" * 40 + "1"
    for text in ("0.1", long, str(2**53 + 1)):
        problem = read(
            json.dumps({"nvar": 1, "constraints": [polynomial("<=0", [777])]}).replace("777", text)
        )
        value, radius = (Fraction(part[0]) for part in problem.inequalities.constants())
        assert 0 < abs(value + Fraction(text)) <= radius


def test_a_written_problem_reads_back(tmp_path):
    x, t, path = ms.variables("x", (2, 3)), ms.variables("t"), tmp_path / "p.json"
    constraints = [x[0] ** 2 <= 0.1, x[1, 0] * t == 1e-300, 0 * t]
    problem = ms.Problem(t**3 / 3 - x[0, 2], constraints, maximize=True, variables=[x[1, 0], t, x[0]])
    ms.write_poema(path, problem)
    again, document = ms.read_poema(path), json.loads(path.read_text())
    for name in ("objective", "inequalities", "equalities", "variables"):
        assert getattr(again, name).equals(getattr(problem, name))
    assert again.maximize and document["version"] == "0.0.1" and document["variables"][:2] == ["x[1,0]", "t"]
    assert sorted(document["objective"]["polynomial"]["terms"]) == [[-1, [1], [5]], [1 / 3, [3], [2]]]


def test_what_the_format_lacks_is_refused(tmp_path):
    t = ms.variables("t")
    for problem, words in (
        (ms.Problem(t, matrix_inequalities=[[[t]]]), "matrix"),
        (ms.Problem(t, [t >= ms.constant(1, 1e-3)]), r"inequalities\[0\].*radius"),
        (ms.Problem(ms.variables("x", 2)[0] + ms.variables("x", 3)[0]), "rename"),
    ):
        with pytest.raises(ValueError, match=words):
            ms.write_poema(tmp_path / "p.json", problem)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"text": "{"}, "not JSON"),
        ({"text": "[1]"}, "JSON object"),
        ({"text": "{}"}, "neither"),
        ({"text": '{"constraints": []}'}, "nvar"),
        ({"text": '{"constraints": [], "constraints": []}'}, "repeated"),
        ({"type": "moment"}, "moment"),
        ({"nvar": 3}, "2 names"),
        ({"variables": ["a", "a"]}, "twice"),
        ({"vartypes": ["Real", "Int"]}, "Int"),
        ({"momentsos": {"version": 2}}, "version 2"),
        ({"objective": polynomial("max")}, "max"),
        ({"constraints": [{"set": "=0"}]}, r'constraints\[0\] has no "polynomial"'),
        ({"constraints": [polynomial(">0")]}, ">0"),
        ({"constraints": [polynomial([2, 1])]}, "empty"),
        ({"constraints": [polynomial("=0", coeftype=7)]}, "coeftype"),
        ({"constraints": [polynomial("=0", [1], nterm=2)]}, "nterm"),
        ({"constraints": [polynomial("=0", [1, [1], [0]])]}, "from 1 to 2"),
        ({"constraints": [polynomial("=0", [1, [1]])]}, "1 exponents for 2"),
        ({"constraints": [polynomial("=0", [1], [1, [-1, 0]])]}, r"terms\[1\] of constraints\[0\]"),
        ({"constraints": [polynomial("=0", [1, [10**9, 0]])]}, "degree"),
        ({"constraints": [polynomial("=0", [float("nan")])]}, "no number"),
        ({"constraints": [polynomial("=0", [10**400])]}, "no number"),
        ({"constraints": [polynomial("=0", [True])]}, "no number"),
    ],
)
def test_a_bad_file_names_its_fault(read, keys, words):
    with pytest.raises(ValueError, match=rf"p\.json.*{words}"):
        read(**keys)
