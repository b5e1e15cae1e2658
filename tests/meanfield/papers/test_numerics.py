import numpy as np
import pytest

from meanfield.papers.numerics import trajectory


def test_a_solution_that_blows_up_is_an_error_and_not_a_shorter_answer():
    with pytest.raises(ArithmeticError, match="integration failed"):
        trajectory(np.square, np.ones(1), np.array([0.5, 2]))
