"""The planning and recovery settings of a scenario, and the words they use."""

from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

Scheme = Literal["unprotected", "virtual-link", "virtual-node", "end-to-end"]
Mode = Literal["1+1", "1:1"]
FailureKind = Literal["link", "node", "host", "vnf", "group"]
BackupCapacity = Literal["dedicated", "shared", "none"]

SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
MODES: tuple[Mode, ...] = get_args(Mode)
FAILURE_KINDS: tuple[FailureKind, ...] = get_args(FailureKind)

NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    """A frozen part of a scenario that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Planning(Section):
    """What the planner minimises and which rules it keeps."""

    objective: Literal["nodes", "load"] = "nodes"
    processing: Literal["fixed", "shared"] = "fixed"
    backup_capacity: BackupCapacity = "dedicated"
    rules: Literal["strict", "published"] = "strict"
    partial: bool = False


class Recovery(Section):
    """The timers of protection switching."""

    detection_ms: NonNegative = 10
    hold_off_ms: NonNegative = 0
    switch_ms: NonNegative = 1
    revertive: bool = True
    wait_to_restore_s: NonNegative = 300
    offsite_sync_mbps: Positive = 1000
    onsite_sync_mbps: Positive = 10000
