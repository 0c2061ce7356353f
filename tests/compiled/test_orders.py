"""The compiler's process must be able to rebuild the types of any kernel's arguments."""

import pickle

from numba import typeof

from globopt.compiled import background
from globopt.general.efforts import ROOT
from globopt.general.engine import Engine
from globopt.general.relaxation import prepare
from globopt_nonlinear import Nonlinear


def test_a_workspace_with_records_keeps_its_type():
    lifted = prepare(Nonlinear("x[0] * sin(x[1])", bounds=(0, 1)))
    arguments = Engine(lifted.graph, lifted.box).work, ROOT
    kind = pickle.loads(pickle.dumps(background._kind(arguments)))
    assert typeof(background._example(kind)) == typeof(arguments)
