"""Digests that tell one plan, or one run of it, from another."""

import hashlib
import json

from planning.plan import Plan
from planning.plan_file import plan_to_dict


def digest(value: object) -> str:
    """A digest of a JSON value, in which 10 and 10.0 are the same number."""
    return digest_of_json(json.dumps(value))


def digest_of_json(text: str | bytes) -> str:
    """The same, from the value's JSON text."""
    plain = json.loads(text, parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:24]


def run_id(plan: Plan, *settings: object) -> str:
    """Names a run by all that its results depend on."""
    return digest([plan_to_dict(plan), json.dumps(settings)])
