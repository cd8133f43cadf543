"""What the entries under `networks:` have in common."""

from __future__ import annotations

from typing import Any, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from scenarios.schema.model import Model, as_written
from scenarios.schema.quantities import InputFile
from scenarios.series.fields import FactorSeries, constant


class NetworkSettings(Model):
    """All kinds of network take these keys."""

    # The carriers that this kind of network serves; "*" is every carrier that no other kind names.
    carriers: ClassVar[tuple[str, ...]] = ()
    # The keys that say where the net comes from; exactly one must be given.
    sources: ClassVar[tuple[str, ...]] = ("file", "builtin")

    file: InputFile | None = None
    """A pandapower or pandapipes net as JSON, or a MATPOWER case (`.m` or `.mat`)."""
    net: Any = Field(default=None, exclude=True)
    """From Python only: a net in memory, in place of `file`."""
    builtin: str | None = None
    """A net that comes with pandapower, pandapipes or this package."""
    own_loads: FactorSeries = constant(1)
    """A factor on the loads saved in the net. The supply pays for them."""

    @field_validator("net")
    @classmethod
    def _is_no_net(cls, given: Any) -> None:
        """Refuse any value.

        A real net never gets here, because `as_written` saves it and puts its path under `file`.
        """
        if given is not None:
            raise ValueError(
                "it must be a pandapower or pandapipes net in memory. For a saved one, write `file`."
            )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(getattr(self, key) is not None for key in self.sources) != 1:
            raise ValueError(
                f"give exactly one of: {', '.join(self.sources)}. In Python, `net` may stand for `file`."
            )
        return self


def network_settings(carrier: str, data: Any) -> NetworkSettings:
    """Validate an entry under `networks:` as the kind of network that its carrier needs."""
    kinds = {name: kind for kind in NetworkSettings.__subclasses__() for name in kind.carriers}
    return (kinds.get(carrier) or kinds["*"]).model_validate(as_written(data))
