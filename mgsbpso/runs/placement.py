"""Where a job is asked to run."""

from dataclasses import dataclass

from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import one_of, whole_number
from mgsbpso.distributed.cpus import usable_cpus
from mgsbpso.distributed.joining import address_in_environment
from mgsbpso.distributed.session import in_ray_worker, ray_is_running

_PRESUMED_CLUSTER_CPUS = 16  # before it has been joined


@dataclass(frozen=True)
class Placement:
    """The `executor`, `address` and `cpus` of a call, checked against each other."""

    executor: str = "auto"
    address: str | None = None
    cpus: int | None = None

    def __post_init__(self) -> None:
        one_of("executor", self.executor, ("auto", "local", "ray"))
        if self.cpus is not None:
            whole_number("cpus", self.cpus, 1, 4096)
        if self.address is not None and not isinstance(self.address, str):
            raise InputError(f"address is {self.address!r}. Give text: HOST:PORT, or auto.")
        if self.address and self.executor == "local":
            raise InputError("An address needs Ray, but the executor is local. Leave one of them out.")
        if self.address and self.cpus:
            raise InputError(
                "cpus sizes an embedded Ray, not a cluster at an address. Leave one of them out."
            )

        if (self.executor == "ray" or self.address) and in_ray_worker():
            raise InputError(
                "Inside a Ray task or actor, a search on Ray would wait for the CPUs that its caller holds. "
                "Leave executor and address out, and it stays in that process."
            )

    @property
    def is_ray(self) -> bool:
        """Whether Ray is settled on before the job's length is known."""
        return self.executor == "ray" or (
            self.executor == "auto" and (bool(self.address) or (ray_is_running() and not in_ray_worker()))
        )

    @property
    def cores(self) -> int:
        """The number of cores that a move to Ray would bring."""
        if in_ray_worker():
            return 1
        if address_in_environment() and not self.cpus:
            return _PRESUMED_CLUSTER_CPUS
        return self.cpus or usable_cpus()
