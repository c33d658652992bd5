"""The planning, recovery and queue settings of a scenario, and the words they use."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationInfo,
    WrapValidator,
    field_validator,
)

from scenarios.files.values import MBPS, MS, PLAIN, SECONDS, Unit, read_id, read_typed

Scheme = Literal["unprotected", "virtual-link", "virtual-node", "end-to-end"]
# Under `mixed`, each chain has one of the four schemes for itself.
PlanScheme = Literal[Scheme, "mixed"]
Mode = Literal["1+1", "1:1"]
Objective = Literal["nodes", "load", "bandwidth", "cost"]
FailureKind = Literal["link", "node", "host", "vnf", "group"]
BackupCapacity = Literal["dedicated", "shared", "none"]

SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
PLAN_SCHEMES: tuple[PlanScheme, ...] = get_args(PlanScheme)
MODES: tuple[Mode, ...] = get_args(Mode)
FAILURE_KINDS: tuple[FailureKind, ...] = get_args(FailureKind)

NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]


def typed_in(unit: Unit) -> BeforeValidator:
    """Let a field's number be typed with any unit that converts to its own."""
    return BeforeValidator(partial(read_typed, unit))


Id = Annotated[str, BeforeValidator(read_id)]
Amount = Annotated[NonNegative, typed_in(PLAIN)]
Count = Annotated[int, Field(ge=1), typed_in(PLAIN)]
Milliseconds = Annotated[NonNegative, typed_in(MS)]
Mbps = Annotated[Positive, typed_in(MBPS)]
UNLIMITED = "unlimited"
DETECTION_MS = 10


def _or_unlimited(value: Any, read: Callable[[Any], float]) -> float:
    word = value.strip().lower() if isinstance(value, str) else None
    return math.inf if word == UNLIMITED or value == math.inf else read(value)


def _read_share(value: object) -> float:
    """A share of 1, typed as `0.8` or `80%`."""
    share = read_typed(Unit("", {"%": "0.01"}), value)
    if 1 < share <= 100:
        raise ValueError(f"must be at most 1; for a percentage, write {share:g}%")
    return share


Cores = Annotated[Amount, WrapValidator(_or_unlimited)]
Capacity = Annotated[Mbps, WrapValidator(_or_unlimited)]
Fraction = Annotated[float, Field(gt=0, le=1), BeforeValidator(_read_share)]
Utilisation = Annotated[float, Field(ge=0.01, le=1), BeforeValidator(_read_share)]


class Section(BaseModel):
    """A frozen part of a scenario that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Planning(Section):
    """What the planner minimises and which rules it keeps."""

    objective: Objective = Field(
        default="nodes",
        description="Minimise active nodes, the highest link utilisation, "
        "the bandwidth reserved, or cost.",
    )
    processing: Literal["fixed", "shared"] = Field(
        default="fixed",
        description="Whether processing time grows with the requests per instance.",
    )
    backup_capacity: BackupCapacity = Field(
        default="dedicated",
        description="Reserve for every backup, for the worst failure, or nothing.",
    )
    rules: Literal["strict", "published"] = Field(
        default="strict",
        description="`published` follows the paper's printed, weaker equations.",
    )
    partial: bool = Field(
        default=False,
        description="Protect what can be protected, and list what cannot.",
    )
    host_on_endpoints: bool = Field(
        default=False, description="A chain's source and target may host its functions."
    )
    standbys: Literal["free", "counted"] = Field(
        default="free",
        description="Whether on-site standbys take cores and are paid for.",
    )
    max_active_nodes: Annotated[int, Field(ge=0), typed_in(PLAIN)] | None = Field(
        default=None, description="Most nodes that may run instances; null: no limit."
    )
    max_utilisation: Utilisation = Field(
        default=1,
        description="The share of a link's capacity, and of a function's throughput, "
        "that may be reserved.",
    )


class Costs(Section):
    """Prices, which a node or a link can override."""

    site: Amount = Field(default=0, description="For each active node.")
    core: Amount = Field(default=0, description="For each core of an instance.")
    mbps_link: Amount = Field(
        default=0, description="For each Mbit/s reserved on a link direction."
    )
    mbps_km: Amount = Field(
        default=0, description="Added to that for each km of the link's length."
    )
    currency: Id | None = Field(default=None, description="Shown beside costs.")


class Detection(Section):
    """The time from a fault to its detection, for each kind of failure.

    A kind that is left out is seen by the probes or, with none, in 10 ms.
    """

    link: Milliseconds | None = None
    node: Milliseconds | None = None
    host: Milliseconds | None = None
    vnf: Milliseconds | None = None
    group: Milliseconds | None = None


_ONE_TIME: TypeAdapter[float] = TypeAdapter(
    Milliseconds, config=ConfigDict(allow_inf_nan=False)
)


def _one_or_by_kind(value: Any, _: object) -> float | Detection:
    """Choose the form by its shape, so that an error speaks of that form alone."""
    if isinstance(value, dict | Detection):
        return Detection.model_validate(value)
    return _ONE_TIME.validate_python(value)


class Probes(Section):
    """Continuity checks on each side of a span, in both directions, as in BFD."""

    interval_ms: Annotated[Positive, Field(le=3.6e6), typed_in(MS)] = Field(
        default=3.3, description="Time from one probe to the next."
    )
    # RFC 5880 gives the multiplier one byte.
    multiplier: Annotated[int, Field(ge=1, le=255), typed_in(PLAIN)] = Field(
        default=3,
        description="A side is down this many intervals after its last probe.",
    )

    @property
    def longest_ms(self) -> float:
        """The most that an end takes to detect a fault whose effect has reached it."""
        return round(self.multiplier * self.interval_ms, 9)


class Recovery(Section):
    """The timers of protection switching."""

    probes: Probes | None = Field(
        default=None, description="Detect faults by probes, not after a fixed time."
    )
    detection_ms: Annotated[
        Milliseconds | Detection, WrapValidator(_one_or_by_kind)
    ] = Field(
        default=DETECTION_MS,
        description="Time from a fault to its detection, or one for each kind. "
        "Beside `probes`, only for the kinds that they do not see.",
    )
    hold_off_ms: Milliseconds = Field(
        default=0, description="Wait after detection, for a lower layer to recover."
    )
    switch_ms: Milliseconds = Field(default=1, description="Time to switch sides.")
    revertive: bool = Field(
        default=True, description="Return to the primary once it is repaired."
    )
    wait_to_restore_s: Annotated[NonNegative, typed_in(SECONDS)] = Field(
        default=300, description="How long a repaired primary must stay up first."
    )
    offsite_sync_mbps: Mbps = Field(
        default=1000, description="Rate at which state moves to another site."
    )
    onsite_sync_mbps: Mbps = Field(
        default=10000, description="Rate at which state moves within a site."
    )

    @field_validator("detection_ms")
    @classmethod
    def _fits_probes(
        cls, given: float | Detection, info: ValidationInfo
    ) -> float | Detection:
        probes = info.data.get("probes")
        if probes and not isinstance(given, Detection):
            raise ValueError(
                "one time for every kind of failure leaves `probes` nothing to detect. "
                "Remove it, or name the kinds that they do not see, as in {host: 1000}"
            )
        if probes or not isinstance(given, Detection):
            return given
        return Detection(**{k: DETECTION_MS if ms is None else ms for k, ms in given})

    def probed(self, kind: FailureKind) -> bool:
        """Whether it is the probes that detect a failure of this kind."""
        return self.probes is not None and self._named_ms(kind) is None

    def detection_of(self, kind: FailureKind) -> float:
        """The most milliseconds that a failure of this kind takes to detect.

        For probes, they count from when its effect reaches an end.
        """
        if (named_ms := self._named_ms(kind)) is not None:
            return named_ms
        if self.probes:
            return self.probes.longest_ms
        given = self.detection_ms
        return DETECTION_MS if isinstance(given, Detection) else given

    def _named_ms(self, kind: FailureKind) -> float | None:
        return getattr(self.detection_ms, kind, None)


class Queues(Section):
    """Waiting at each link direction and each instance whose rate has a limit."""

    packet_bytes: Annotated[float, Field(ge=1, le=1e9), typed_in(PLAIN)] = Field(
        default=1000, description="The mean size of a packet."
    )
    buffer_ms: Annotated[Positive, Field(le=3.6e6), typed_in(MS)] = Field(
        default=20, description="A queue holds the packets that it serves in this time."
    )
