"""What a release offers to programs: names, parameters, attributes and flags.

`python -m tests.released.surface > tests/released/offered/COMMIT.json` pins one.
"""

import dataclasses
import inspect
import json

import chainproof
from chainproof.cli import COMMANDS, build_parser
from planning.new_links import suggest_links


def parameters(function):
    """Each parameter's name, kind and default, in order."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def attributes(kind):
    names = {name for name in dir(kind) if not name.startswith("_")}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(names)


def calls_and_classes():
    """The public names, and the classes and methods that are reached through them."""
    public = {name: getattr(chainproof, name) for name in chainproof.__all__}
    public["planning.new_links.suggest_links"] = suggest_links
    plan = chainproof.plan(chainproof.example_scenario(), "end-to-end")
    scenario, chain = plan.scenario, plan.chains[0]
    parts = [scenario.nodes[0], scenario.links[0], scenario.chains[0]]
    parts += [scenario.function("FW"), chain, chain.primary]
    parts += [plan.instances[0], plan.reserved]
    public |= {type(part).__name__: type(part) for part in parts}
    calls = {name: parameters(x) for name, x in public.items() if callable(x)}
    classes = {name: attributes(x) for name, x in public.items() if inspect.isclass(x)}
    for name, members in classes.items():
        for member in members:
            if inspect.isfunction(method := getattr(public[name], member, None)):
                calls[f"{name}.{member}"] = parameters(method)
    for section in (scenario.planning, scenario.recovery, scenario.reliability):
        classes[type(section).__name__] = sorted(type(section).model_fields)
    return calls, classes


def flags(command):
    """Each argument's default and choices, and whether it must be given."""
    commands = build_parser(command)._subparsers._group_actions[0]
    return {
        name: {
            "default": str(action.default),
            "choices": [str(choice) for choice in action.choices or ()],
            "required": action.required,
        }
        for action in commands.choices[command]._actions
        for name in action.option_strings or [action.dest]
        if action.dest != "help"
    }


def surface():
    calls, classes = calls_and_classes()
    return {
        "names": sorted(chainproof.__all__),
        "calls": calls,
        "classes": classes,
        "commands": {command: flags(command) for command in COMMANDS},
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
