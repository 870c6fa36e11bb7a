import pytest

from mccover.errors import InputError
from mccover.inference.methods import method_named


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("gauss_bb.scor", "Did you mean 'gauss_bb.score'"), ("poisson.score", "poisson_bb.score")],
)
def test_a_wrong_method_gets_a_remedy(name, remedy):
    with pytest.raises(InputError, match=remedy):
        method_named(name)
