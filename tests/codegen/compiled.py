"""A packet node's C, compiled and called from Python."""

import ctypes
from ctypes import (
    POINTER,
    Structure,
    byref,
    c_bool,
    c_int16,
    c_int32,
    c_uint8,
    c_uint16,
    c_uint32,
    c_void_p,
)

from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.reference import Packet, PacketState
from tests.codegen.tables import STRICT, tool

Send = ctypes.CFUNCTYPE(None, c_void_p, c_int16, POINTER(c_uint8), c_uint8)
Slot = ctypes.CFUNCTYPE(c_bool, c_void_p, c_int16, c_uint16, c_int16, Send, c_void_p)

CONTEXT = 1234


class Compiled:
    """A node's C, called as `PacketReference` is."""

    def __init__(self, library, node):
        self.routine, self.calls = Slot((f"ehwsn_{node.name}_slot", library)), []
        self.sample = ctypes.CFUNCTYPE(c_int16, c_int32)((f"ehwsn_{node.name}_sample", library))
        self.hook = Send(self._send)
        kinds = {1: c_uint8, 2: c_uint16, 4: c_uint32}
        fields = [(member, kinds[size]) for member, size in node.state_members.items()]
        self.members, self.struct = (
            node.state_members,
            type("State", (Structure,), {"_fields_": fields}),
        )

    def _send(self, context, radio_code, payload, length):
        self.calls.append((context, Packet(radio_code, bytes(payload[:length]))))

    def slot(self, state, sample, store_adc, rssi_dbm=NO_RSSI):
        memory = self.struct(*(getattr(state, member) for member in self.members))
        self.calls.clear()
        sent = self.routine(byref(memory), sample, store_adc, rssi_dbm, self.hook, CONTEXT)
        assert [context for context, _ in self.calls] == [CONTEXT] * sent
        after = PacketState(**{member: getattr(memory, member) for member in self.members})
        return self.calls[0][1] if sent else None, after


def compile_all(folder, members):
    """An index out of range or an overflow stops the process."""
    checks = ["-fsanitize=undefined,bounds-strict", "-fsanitize-undefined-trap-on-error"]
    files, library = [file for _, _, file in members], folder / "nodes.so"
    tool("gcc", "-std=c99", *STRICT, *checks, "-shared", "-fPIC", *files, "-o", library)
    return [Compiled(ctypes.CDLL(str(library)), node) for node, _, _ in members]
