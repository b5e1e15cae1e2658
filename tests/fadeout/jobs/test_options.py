"""The shared keywords act as if each function had written them out."""

from typing import get_type_hints

import pytest

import fadeout


@pytest.mark.parametrize("name", ["simulate", "converge", "sweep", "persistence", "compare"])
def test_the_keywords_have_types_and_a_misspelt_one_is_refused(name):
    function = getattr(fadeout, name)
    assert get_type_hints(function, localns={"Person": object, "Epidemic": object})["seed"] == int | None
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'sede'$"):
        function("sir", sede=1)
