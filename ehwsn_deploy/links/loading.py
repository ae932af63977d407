"""Read a network file with the keys of its link."""

from pathlib import Path
from typing import Any

from pydantic.json_schema import models_json_schema

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.links.link import links
from ehwsn_deploy.network import Network
from ehwsn_deploy.schema import key_paths, read_toml


def load_network(path: StrPath) -> Network:
    """Read and check a network file. Measured files are opened only when it is solved."""
    return parse_network(read_toml(Path(path)), Path(path))


def parse_network(tables: dict[str, Any], path: Path) -> Network:
    """Check the tables of a network file, read from or meant for `path`."""
    known, conditions = links(), tables.get("network")
    name = next(iter(known))
    if isinstance(conditions, dict):
        name = conditions.get("link", name)
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"{path}: network: there is no link {name!r:.50}; {suggest(str(name), known)}"
        )
    link = known[name]

    def misplaced(key_path: str) -> str | None:
        owners = [each.NAME for each in known.values() if key_path in key_paths(each.FILE)]
        if not owners or name in owners:
            return None
        return link.why_not(key_path.rpartition(".")[2], owners[0])

    return link.check(tables, path, misplaced)


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a network file, for editors. `network.link` tells the links apart."""
    forms, definitions = models_json_schema(
        [(link.FILE, "validation") for link in links().values()]
    )
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A network file of ehwsn-deploy",
        "type": "object",
        "oneOf": list(forms.values()),
        **definitions,
    }
