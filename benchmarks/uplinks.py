"""Packets as each server publishes them, with made-up values. The tests use these too."""

import base64
import json
from datetime import UTC, datetime

from ehwsn_deploy.policy import PacketNodePolicy

T0 = 1_700_000_000


def payload(node: PacketNodePolicy, grade: int, charge: int = 200, tag: str = "") -> bytes:
    return bytes((grade, charge)) + bytes.fromhex(tag or node.fingerprint[:4])


def iso(time_s: float, digits: str = "milliseconds") -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec=digits)


def plain(time_s: float, node: PacketNodePolicy, data: bytes, _counter: int = 0) -> str:
    return json.dumps({"time": time_s, "node": node.name, "payload": data.hex()})


def things_stack(time_s: float, node: PacketNodePolicy, data: bytes, counter: int = 0) -> str:
    stamp = iso(time_s, "microseconds").replace("+00:00", "143Z")
    uplink = {
        "session_key_id": "AYvPq1LwYk3o0n8WmA5x7Q==",
        "f_port": 1,
        **({"f_cnt": counter} if counter else {}),
        "frm_payload": base64.b64encode(data).decode(),
        "rx_metadata": [
            {
                "gateway_ids": {"gateway_id": "mast", "eui": "B827EBFFFE000001"},
                "time": stamp,
                "timestamp": 1843210004,
                "rssi": -118,
                "channel_rssi": -118,
                "snr": -4.25,
                "uplink_token": "ChIKEAoEbWFzdBIIuCfr//4AAAEQlM7z7gY=",
                "received_at": stamp,
            }
        ],
        "settings": {
            "data_rate": {"lora": {"bandwidth": 125000, "spreading_factor": 9}},
            "frequency": "868100000",
            "timestamp": 1843210004,
        },
        "received_at": stamp,
        "consumed_airtime": "0.164864s",
        "network_ids": {"net_id": "000013", "tenant_id": "ttn", "cluster_id": "eu1"},
    }
    return _compact(
        end_device_ids={
            "device_id": node.device,
            "application_ids": {"application_id": "farm"},
            "dev_eui": "70B3D57ED0000001",
            "dev_addr": "260B0001",
        },
        correlation_ids=["gs:uplink:01HF7YAT0000000000000000AB"],
        received_at=stamp,
        uplink_message=uplink,
    )


def chirpstack(time_s: float, node: PacketNodePolicy, data: bytes, counter: int = 0) -> str:
    stamp = iso(time_s, "microseconds").replace("+", "143+")
    return _compact(
        deduplicationId="00000000-0000-4000-8000-000000000001",
        time=stamp,
        deviceInfo={
            "tenantId": "00000000-0000-4000-8000-000000000002",
            "tenantName": "home",
            "applicationId": "00000000-0000-4000-8000-000000000003",
            "applicationName": "farm",
            "deviceProfileId": "00000000-0000-4000-8000-000000000004",
            "deviceProfileName": "solar node",
            "deviceName": node.device,
            "devEui": "70b3d57ed0000001",
            "tags": {},
        },
        devAddr="01000001",
        dr=3,
        fCnt=counter,
        fPort=1,
        data=base64.b64encode(data).decode(),
        rxInfo=[
            {
                "gatewayId": "b827ebfffe000001",
                "uplinkId": 20412,
                "gwTime": stamp,
                "nsTime": stamp,
                "rssi": -118,
                "snr": -4.25,
                "context": "bd0nFA==",
                "crcStatus": "CRC_OK",
            }
        ],
        txInfo={
            "frequency": 868100000,
            "modulation": {
                "lora": {"bandwidth": 125000, "spreadingFactor": 9, "codeRate": "CR_4_5"}
            },
        },
    )


FORMS = (plain, things_stack, chirpstack)


def _compact(**message: object) -> str:
    return json.dumps(message, separators=(",", ":"))
