"""The planning and recovery settings of a scenario, and the words they use."""

from functools import partial
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from scenarios.files.values import MBPS, MS, PLAIN, SECONDS, Unit, read_id, read_typed

Scheme = Literal["unprotected", "virtual-link", "virtual-node", "end-to-end"]
Mode = Literal["1+1", "1:1"]
FailureKind = Literal["link", "node", "host", "vnf", "group"]
BackupCapacity = Literal["dedicated", "shared", "none"]

SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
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


class Section(BaseModel):
    """A frozen part of a scenario that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Planning(Section):
    """What the planner minimises and which rules it keeps."""

    objective: Literal["nodes", "load"] = Field(
        default="nodes",
        description="Minimise active nodes, or the highest link utilisation.",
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


class Recovery(Section):
    """The timers of protection switching."""

    detection_ms: Milliseconds = Field(
        default=10, description="Time from a fault to its detection."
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
