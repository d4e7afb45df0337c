"""The public surface as plain data, and the ways in which a later one can break it."""

import argparse
import ast
import inspect
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import yaml
from gnuradio import tlblock
from gnuradio.tlblock.cli.main import COMMANDS, _build_parser

_KINDS = {
    inspect.Parameter.POSITIONAL_ONLY: "positional",
    inspect.Parameter.POSITIONAL_OR_KEYWORD: "either",
    inspect.Parameter.KEYWORD_ONLY: "keyword",
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
}


def _plain(value):
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    # A NaN would never equal itself.
    if value is None or isinstance(value, (bool, int, float, str)) and str(value) != "nan":
        return value
    return re.sub(r" at 0x\w+", "", repr(value))


def parameters(function):
    """[name, kind] for each, and then its default if it has one. None if C++ hides them."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    return [
        [each.name, _KINDS[each.kind], *[_plain(each.default)] * (each.default is not each.empty)]
        for each in listed
        if each.name != "self"
    ]


def _attributes(owner):
    """Those that a class annotates, or that its methods assign."""
    names = set(vars(owner).get("__annotations__", ()))
    if "_native" not in owner.__module__:
        for node in ast.walk(ast.parse(inspect.getsource(owner))):
            is_stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_stored and getattr(node.value, "id", None) == "self":
                names.add(node.attr)
    return names


def _members(name, kind):
    for owner in kind.__mro__:
        if "tlblock" in owner.__module__:
            for member in {*vars(owner), *_attributes(owner)}:
                if member[0] != "_" or member in ("__call__", "__enter__", "__matmul__"):
                    value = getattr(kind, member, None)
                    yield (
                        f"{name}.{member}",
                        parameters(value) if inspect.isroutine(value) else None,
                    )


def _results():
    """Objects that users are handed, and whose classes have no public name."""
    with tempfile.NamedTemporaryFile(suffix=".f32") as file:
        np.ones(1, np.float32).tofile(file.name)
        recording = tlblock.open_recording(file.name)
    network = tlblock.Network("A", "B", [("A", "B", 1, "rg58")])
    later = {}
    if hasattr(tlblock, "ChannelMatrix"):
        matrix = tlblock.ChannelMatrix.from_taps([[[1]]], 1e6)
        later["ChannelMatrix.stream()"] = matrix.stream()
        later["MatrixNoise.stream()"] = tlblock.MatrixNoise(matrix).stream()
    return later | {
        "open_recording()": recording,
        "Channel.stream()": tlblock.Channel.from_taps([1], 1e6).stream(),
        "Noise.stream()": tlblock.Noise("white", 1e6).stream(),
        "Network.cables[]": network.cables[0],
        "Network.loads[]": network.source,
    }


def python_names():
    found = {}
    for module in (tlblock, tlblock.networks, tlblock.plots, tlblock.twoports):
        prefix = "" if module is tlblock else f"{module.__name__.rpartition('.')[2]}."
        for name in module.__all__:
            value = getattr(module, name)
            found[prefix + name] = parameters(value) if callable(value) else None
            if inspect.isclass(value):
                found.update(_members(prefix + name, value))
            elif isinstance(value, dict):
                found.update({f"{prefix}{name}[{key}]": None for key in value})
    for name, result in _results().items():
        found.update(_members(name, type(result)))
    return found


def flags(parser):
    """A positional argument goes by its place. Defaults are left out: a command may resolve
    them after parsing."""
    found, place = {}, 0
    for action in parser._actions:
        place += not action.option_strings
        for name in action.option_strings or [f"argument {place}"]:
            found[name] = {
                "takes_value": action.nargs != 0,
                "repeats": action.nargs in ("*", "+") or isinstance(action, argparse._AppendAction),
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return found


def command_flags():
    found = {"tlblock": flags(_build_parser([]))}
    for command in COMMANDS:
        found[command] = flags(_build_parser([command])._actions[-1].choices[command])
    return {f"{command} {name}": flag for command in found for name, flag in found[command].items()}


def companion_blocks(folder):
    found = {}
    for path in Path(folder).glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        found[block["id"]] = {}
        for each in block.get("parameters", ()):
            # A value that is not an enum's may be any expression, whatever the list offers.
            choices = list(map(str, each["options"])) if each.get("dtype") == "enum" else None
            default = str(each.get("default", choices[0] if choices else ""))
            found[f"{block['id']} {each['id']}"] = {"default": default, "choices": choices}
        for side in ("inputs", "outputs"):
            place = 0
            for port in block.get(side, ()):
                is_stream = port.get("domain", "stream") == "stream"
                name = place if is_stream else port.get("id", port.get("label"))
                place += is_stream
                found[f"{block['id']} {side} {name}"] = {
                    "dtype": port.get("dtype") if is_stream else "message",
                    "required": not port.get("optional"),
                }
    return found


def describe(grc_folder):
    return {
        "python": python_names(),
        "commands": command_flags(),
        "companion": companion_blocks(grc_folder),
    }


def save(folder, grc_folder):
    sections = []
    for section, entries in describe(grc_folder).items():
        lines = (f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries))
        sections.append(f'"{section}": {{\n' + ",\n".join(lines) + "\n}")
    (folder / "surface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


def _call_breaks(old, new):
    places = {name: place for place, (name, *_) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if kind in ("*", "**"):
            if kind not in [each[1] for each in new]:
                yield f"lost {kind}{name}"
        elif name not in places:
            yield f"lost {name}"
        else:
            _, new_kind, *new_default = new[places[name]]
            if new_kind not in (kind, "either") or (kind != "keyword" and places[name] != place):
                yield f"moved {name}"
            if default and default != new_default:
                yield f"changed the default of {name}"
    for name, kind, *default in new:
        if not (default or kind in ("*", "**") or name in [each[0] for each in old]):
            yield f"newly requires {name}"


def _field_breaks(old, new):
    for field, was in old.items():
        if field == "choices":
            holds = not new[field] or (was and set(was) <= set(new[field]))
        elif field == "required":
            holds = was or not new[field]
        elif field == "repeats":
            holds = new[field] or not was
        else:
            holds = new[field] == was
        if not holds:
            yield f"changed {field} from {was} to {new[field]}"


def breaks(old, new):
    """What a user of `old`, one section of a description, could no longer do with `new`."""
    found = []
    for name, was in old.items():
        if name not in new or (was is not None and new[name] is None):
            found.append(f"{name} is gone")
        elif was is not None:
            compare = _call_breaks if isinstance(was, list) else _field_breaks
            found += [f"{name} {fault}" for fault in compare(was, new[name])]
    owners = {name.split()[0] for name in old}
    for name in new.keys() - old.keys():
        if isinstance(new[name], dict) and new[name].get("required") and name.split()[0] in owners:
            found.append(f"{name} is new and required")
    return found
