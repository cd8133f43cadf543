"""A store that keeps a share of what it is charged with, as the source of an FMI 2 unit. It counts in W and J."""

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class LeakyStore(Fmi2Slave):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.kept, self.asked, self.given, self.content = 1.0, 0.0, 0.0, 0.0
        self.register_variable(
            Real("kept", causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable)
        )
        self.register_variable(Real("asked", causality=Fmi2Causality.input))
        for name in ("given", "content"):
            self.register_variable(Real(name, causality=Fmi2Causality.output))

    def do_step(self, time, seconds):
        self.given = min(self.asked, self.content / seconds)
        self.content -= seconds * self.given * (1 if self.given > 0 else self.kept)
        return True
