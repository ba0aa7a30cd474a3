import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import momentsos as ms
from momentsos import plots


def chain(count):
    x = ms.variables("$x", count)
    return ms.Problem((x**4).sum() + (x[:-1] * x[1:]).sum(), inequalities=[1 - x[0] ** 2])


def image(axes):
    return np.asarray(axes.images[0].get_array())


def test_a_chain_has_a_banded_pattern():
    figure = plots.cliques(ms.relax(chain(5), 2, correlative=True), Figure())
    members, pairs = map(image, figure.axes)
    assert sorted(np.flatnonzero(row).tolist() for row in members) == [[0, 1], [1, 2], [2, 3], [3, 4]]
    assert np.array_equal(pairs, np.abs(np.subtract.outer(range(5), range(5))) <= 1)
    assert not figure.axes[0].get_xticklabels()[0].get_parse_math()


def test_a_long_chain_is_drawn_with_few_pixels():
    pairs = image(plots.cliques(ms.relax(chain(2000), 2, correlative=True), Figure()).axes[1])
    assert pairs.shape == (400, 400) and pairs.diagonal().all() and not np.triu(pairs, 2).any()


def test_term_sparsity_parts_even_from_odd_monomials():
    relaxation = ms.relax(chain(2), 2, term="block", term_order="stable")
    left, right = plots.blocks(relaxation, figure=Figure()).axes
    odd = np.array([label.get_text() in ("$x[0]", "$x[1]") for label in left.get_yticklabels()])
    assert odd.sum() == 2 and np.array_equal(image(left), np.equal.outer(odd, odd))
    assert sum(bar.get_height() for bar in right.patches) == len(relaxation.blocks)
    with pytest.raises(ValueError, match="from 0 to 0"):
        plots.blocks(relaxation, 1)


def test_a_sweep_tells_proved_bounds_from_solver_values():
    rows = [
        ms.SweepRow(1, 1, "scs", "optimal", -3.0, -np.inf, 3, 0.1, 0.2),
        ms.SweepRow(2, 1, "scs", "optimal", -2.0, -2.5, 6, 1.0, 2.0),
        ms.SweepRow(3, 1, "scs", "too large"),
    ]
    left, right = plots.sweep(rows, Figure()).axes
    assert np.array_equal(left.lines[0].get_ydata(), [-3.0, -2.0, np.nan], equal_nan=True)
    assert np.array_equal(left.lines[1].get_ydata(), [np.nan, -2.5, np.nan], equal_nan=True)
    assert right.lines[0].get_ydata()[:2] == pytest.approx([0.3, 3.0])
    assert "ρ" in left.get_xlabel() and "1 too large" in left.get_title()


def test_a_sweep_at_one_order_runs_along_the_term_order():
    left, _ = plots.sweep(ms.sweep(chain(3), [2], [1, "stable"], term="block"), Figure()).axes
    assert [label.get_text() for label in left.get_xticklabels()] == ["1", "stable"]


def test_importing_needs_neither_matplotlib_nor_smeiv():
    code = "import sys, momentsos.plots; assert not {'matplotlib', 'smeiv'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
