"""The ways in which a node follows from its parents. Each is one class here, listed at the end.

`first` and `second` are the parents' states, or 0 where there is none. `values` gives the node's
quantities by name. All are graphs if `math` is `pytensor.tensor`, and numbers if it is `numpy`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

Values = Callable[[str], Any]


class Link(ABC):
    name: str
    quantities: tuple[str, ...] = ()
    linear = True
    """In the parents' states."""

    @abstractmethod
    def mean(self, first: Any, second: Any, values: Values, math: Any) -> Any: ...

    def variance(self, values: Values) -> Any:
        return values("process_variance") if "process_variance" in self.quantities else 0.0


class Shift(Link):
    """A multiple of an abundance. A density form's loss is taken from this link's mean."""

    name, quantities = "shift", ("shift", "process_variance")

    def mean(self, first: Any, second: Any, values: Values, math: Any) -> Any:
        return first + values("shift")


class Sum(Link):
    """Two abundances together."""

    name, linear = "sum", False

    def mean(self, first: Any, second: Any, values: Values, math: Any) -> Any:
        return first + math.log1p(math.exp(second - first))


class Product(Link):
    """An abundance times a power of another, or times a lognormal error."""

    name, quantities = "product", ("coefficient", "shift")

    def mean(self, first: Any, second: Any, values: Values, math: Any) -> Any:
        return first + values("coefficient") * second + values("shift")


class Removal(Link):
    """Harvest and stocking. It has no value where more are removed than there are."""

    name, quantities, linear = "removal", ("share_kept", "net_added"), False

    def mean(self, first: Any, second: Any, values: Values, math: Any) -> Any:
        return math.log(math.exp(first) * values("share_kept") + values("net_added"))


class Autocorrelated(Link):
    """An AR(1) error, whose `process_variance` is the marginal one."""

    name, quantities = "autocorrelated", ("coefficient", "process_variance")

    def mean(self, first: Any, second: Any, values: Values, math: Any) -> Any:
        return values("coefficient") * first

    def variance(self, values: Values) -> Any:
        return values("process_variance") * (1 - values("coefficient") * values("coefficient"))


LINKS: dict[str, Link] = {
    link.name: link for link in (Shift(), Sum(), Product(), Removal(), Autocorrelated())
}
