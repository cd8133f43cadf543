"""What surrounds pandapipes' solvers changes neither their numbers nor the user's logging."""

import logging

import numpy as np
import pytest
from pandapipes.properties.fluids import call_lib

from networks.pipe_solves import quiet_pandapipes, remember_properties


@pytest.mark.parametrize("name", ["water", "hgas"])
def test_a_fluid_that_remembers_gives_what_its_tables_give(name):
    """Also where the caller writes over the question or the answer, and after more questions than it keeps."""
    plain, fluid, kelvin = call_lib(name), call_lib(name), np.zeros(2)
    remember_properties(fluid)
    for value in [290, 290, 330, *range(280, 360), 290]:
        kelvin[:] = value
        for asked in (kelvin, kelvin[:1], kelvin[0]):
            for kind in ("density", "viscosity"):
                answer, expected = fluid.get_property(kind, asked), plain.get_property(kind, asked)
                np.testing.assert_array_equal(answer, expected, strict=True)
                answer[...] = 0


def test_pandapipes_is_silent_only_while_it_solves(caplog):
    logger = logging.getLogger("pandapipes.pf.calculation")
    with caplog.at_level(logging.DEBUG):
        with pytest.raises(ZeroDivisionError), quiet_pandapipes():
            logger.warning("within")
            raise ZeroDivisionError
        logger.warning("after")
    assert caplog.messages == ["after"]
