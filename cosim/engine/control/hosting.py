"""A controller of ours that runs somebody else's decisions."""

from __future__ import annotations

from abc import abstractmethod

from controllers.base import Controller
from cosim.engine.outside.link import Supervision
from scenarios.study import Study
from simulators.setpoints import Ranges


class HostingController(Controller):
    """It is shown the whole study, to set up what it hosts. It passes on only what an observation holds."""

    @abstractmethod
    def _open(self, study: Study, ranges: Ranges, supervision: Supervision) -> None:
        """Called after `start` and `load_state`. The study's `controller` holds this one's settings."""
