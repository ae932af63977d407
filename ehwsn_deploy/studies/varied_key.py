"""Name one numeric key of a network file, and give it another value."""

import copy
import functools
import re
from pathlib import Path
from typing import Any

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.links.loading import json_schema, parse_network
from ehwsn_deploy.network import Network
from ehwsn_deploy.schema import read_toml

_Table = dict[str, Any]
_STEP = r"[A-Za-z]\w*(\[\d{1,4}\])?"
_FORMS = (
    "write it as power_budget_w, harvest.mean_j (every node), defaults.harvest.mean_j, "
    "node.NAME.harvest.mean_j or channel.thresholds[0]"
)


class Key:
    """A key of `[network]`, of `[defaults]`, of one node, or with no prefix of every node."""

    def __init__(self, network_file: StrPath, text: str) -> None:
        self._path, self._text = Path(network_file), text
        self._tables = read_toml(self._path)
        network = parse_network(self._tables, self._path)
        if not re.fullmatch(rf"{_STEP}(\.{_STEP})*", text, re.ASCII):
            raise InputError(f"{text!r:.60} is not a key; {_FORMS}")
        words: list[str] = re.findall(r"\w+", text)
        if words[0] in type(network.conditions).model_fields:
            words.insert(0, "network")
        self._section = words.pop(0) if words[0] in ("network", "defaults", "node") else None
        self._node = words.pop(0) if self._section == "node" and words else None
        if self._node:
            network.place_of(self._node)  # Refuses a name that no node has.
        self._rivals = network.nodes[0].RIVALS
        self._steps = [int(word) if word.isdecimal() else word for word in words]

        name = next((word for word in reversed(words) if not word.isdecimal()), text)
        if name not in _numeric_keys():
            remedy = _FORMS if name in ("harvest", "channel") else suggest(name, _numeric_keys())
            raise InputError(f"{self._path}: {name!r} is not a numeric key; {remedy}")
        self.name = name
        self.is_whole = _numeric_keys()[name]

    def network(self, value: float) -> Network:
        """The file's network with the key at `value`."""
        tables = copy.deepcopy(self._tables)
        number = int(value) if self.is_whole and float(value).is_integer() else value
        if self._section in ("network", "defaults"):
            places = [tables.setdefault(self._section, {})]
        else:
            places = [node for node in tables["node"] if self._node in (None, node["name"])]
        changed = [self._set(place, tables.get("defaults", {}), number) for place in places]
        if not any(changed):
            raise InputError(f"{self._path}: has no place for {self._text}; {_FORMS}")
        return parse_network(tables, self._path)

    def _set(self, place: _Table, defaults: _Table, value: float) -> bool:
        """False where the table or list that should hold the key is not there."""
        top, (*way, last) = str(self._steps[0]), self._steps
        if top not in place and top in defaults:
            place[top] = copy.deepcopy(defaults[top])
        if not way:
            for rival in (key for pair in self._rivals if top in pair for key in pair):
                place.pop(rival, None)
        holder: Any = place
        try:
            for step in way:
                holder = holder[step]
            holder[last] = value
        except (LookupError, TypeError):
            return False
        return True


@functools.cache
def _numeric_keys() -> dict[str, bool]:
    """Each key that takes numbers, and whether they are whole."""
    keys = {}
    for record in json_schema()["$defs"].values():
        for name, form in record.get("properties", {}).items():
            kinds = {each.get("items", each).get("type") for each in form.get("anyOf", [form])}
            if kinds & {"integer", "number"}:
                keys[name] = "number" not in kinds
    return keys
