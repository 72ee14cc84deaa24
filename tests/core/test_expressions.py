import math

import numpy as np
import pytest

from tremora.expressions import Expression


def test_evaluates_a_batch():
    expression = Expression("max(2 * a, b, 0) ** 2 - sqrt(abs(-b)) / pi")
    result = expression({"a": np.array([1.0, -3.0]), "b": 1.5})
    assert result == pytest.approx([4 - math.sqrt(1.5) / math.pi, 2.25 - math.sqrt(1.5) / math.pi])
    assert expression.names == {"a", "b"}


@pytest.mark.parametrize(
    "source",
    ["__import__('os').getcwd()", "a.real", "a[0]", "(lambda: 1)()", "'text'", "a if a else 1", "open(a)", "1 < 2"],
)
def test_refuses_anything_but_arithmetic(source):
    with pytest.raises(ValueError, match="not plain arithmetic"):
        Expression(source)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("2 ^ 3", r"\*\*"),
        ("1 / 0", "not a finite number"),
        ("9 ** 9 ** 9 ** 9", "not a finite number"),
        ("1 +", "cannot read"),
        ("sqrt(1, 2)", "one argument"),
        ("-" * 500 + "1", "nested"),
        (True, "expected a number"),
        (float("nan"), "finite"),
        (10**400, "finite"),
    ],
)
def test_names_the_fault(source, message):
    with pytest.raises(ValueError, match=message):
        Expression(source)
