"""From a policy to C: pack the tables, render the templates, and keep a folder up to date."""

from ehwsn_deploy.codegen.analog import table_bytes
from ehwsn_deploy.codegen.folder import generate
from ehwsn_deploy.codegen.layouts import render
from ehwsn_deploy.codegen.packet import slot_bytes

__all__ = ["generate", "render", "slot_bytes", "table_bytes"]
