"""What one modulated queue and several coupled ones have in common."""

from typing import Any, Self

from .._checks import scaling
from .._kernels import core
from .._pickling import Stored


class DrivenByEnvironment(Stored):
    """Rates that follow an environment. A subclass checks and sets the four slots, in its arguments' order."""

    __slots__ = ("_arrivals", "_environment", "_service", "_service_model")
    _environment: Any
    _arrivals: core.Floats
    _service: core.Floats
    _service_model: str

    def _data(self) -> tuple[Any, ...]:
        return self._environment, self._arrivals, self._service, self._service_model

    @classmethod
    def _from_data(cls, *data: Any) -> Self:
        return cls(*data[:3], service=data[3])  # type: ignore[call-arg]

    @property
    def environment(self) -> Any:
        """The chain that sets the rates."""
        return self._environment

    @property
    def arrival_rates(self) -> core.Floats:
        """A copy of the arrival rates, with the states along the last axis."""
        return self._arrivals.copy()

    @property
    def service_rates(self) -> core.Floats:
        """A copy of the service rates, with the states along the last axis."""
        return self._service.copy()

    @property
    def service(self) -> str:
        """``"current"`` or ``"arrival"``."""
        return self._service_model

    def scaled(self, n: float, f: float) -> Self:
        """The model with ``n`` times the arrival rates, in an environment ``n**f`` times as fast.

        Examples
        --------
        >>> fq.telegraph(1, 3, 40).scaled(100, 0.5)
        ModulatedQueue(MarkovChain([[-10.0, 10.0], [30.0, -30.0]]), [   0., 4000.], [1., 1.])
        """
        n, speed = scaling(n, f)
        return self._from_data(self._environment.sped_up(speed), n * self._arrivals, self._service, self._service_model)
