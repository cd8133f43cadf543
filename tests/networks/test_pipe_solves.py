"""What surrounds pandapipes' solvers changes neither their numbers nor the user's logging."""

import logging

import numpy as np
import pytest
from pandapipes.properties.fluids import call_lib

from networks.pipe_solves import quiet_pandapipes, speed_up_properties


@pytest.mark.parametrize("name", ["water", "hgas"])
def test_the_faster_properties_are_those_of_the_tables(name):
    """Also beyond the ends of the tables."""
    plain, fluid, kelvin = call_lib(name), call_lib(name), np.linspace(200, 500, 77)
    speed_up_properties(fluid)
    for asked in (kelvin, kelvin[:1], kelvin[30]):
        for kind in ("density", "viscosity"):
            assert type(fluid.all_properties[kind]) is not type(plain.all_properties[kind])
            answer, expected = fluid.get_property(kind, asked), plain.get_property(kind, asked)
            np.testing.assert_allclose(answer, expected, rtol=1e-11, strict=True)


def test_pandapipes_is_silent_only_while_it_solves(caplog):
    logger = logging.getLogger("pandapipes.pf.calculation")
    with caplog.at_level(logging.DEBUG):
        with pytest.raises(ZeroDivisionError), quiet_pandapipes():
            logger.warning("within")
            raise ZeroDivisionError
        logger.warning("after")
    assert caplog.messages == ["after"]
