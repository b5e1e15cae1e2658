"""The numbers that a value stands for, read back from a loaded scenario."""

import numpy as np

import fadeout
from patchmodel.formulas.evaluation import evaluate
from tests.support import scenario


def per_patch(value, time=0.0, patches=None, **parameters):
    """The value in each of three patches of 10, 20 and 30 people, through a flow of births."""
    births = scenario({"-> R": "100 + value"}, names="ABC", population=[10, 20, 30], patches=patches or {})
    process = fadeout.load(births | {"parameters": {"value": value, **parameters}}).process
    return evaluate(process.flows[0].rate, 3, process.start, time) - 100


def per_pair(pairs, **options):
    return np.column_stack([per_patch(f"pairs @ (index == {patch})", pairs=pairs, **options) for patch in (1, 2, 3)])
