"""The package as users install it, outside the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.networks import EXAMPLES

SHIPPED = ("ehwsn_deploy", "templates", "firmware_stub")


def call(*words, **options):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)


def install(folder, by):
    """Returns a function that runs the installed command in an empty folder."""
    source, site, work = folder / "source", folder / "site", folder / "work"
    for name in SHIPPED:
        shutil.copytree(EXAMPLES.parent / name, source / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(EXAMPLES.parent / name, source)
    if by == "git":
        author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for words in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "test"]):
            call("git", *words, cwd=source, check=True)
        package = f"git+{source.as_uri()}"
    else:  # By way of the source distribution, so that it is tested too.
        call(sys.executable, "-m", "build", "--no-isolation", cwd=source, check=True)
        package = shutil.move(next(source.glob("dist/*.whl")), folder)
    pip = (
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    )
    call(*pip, "--target", site, package, check=True)
    shutil.rmtree(source)
    work.mkdir()
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "from ehwsn_deploy.resources import *; print(TEMPLATES.parent, FIRMWARE.parent)"
    assert call(sys.executable, "-c", where, **options).stdout.count(str(site)) == 2

    def command(line, status=0):
        result = call(site / "bin" / "ehwsn-deploy", *line.split(), **options)
        assert result.returncode == status, result.stderr
        return result.stdout

    return command, work


@pytest.mark.slow
@pytest.mark.parametrize("by", ["wheel", pytest.param("git", marks=pytest.mark.needs("git"))])
def test_the_main_job(tmp_path, by):
    command, work = install(tmp_path, by)
    command("init")
    command("solve network.toml -o policy.json")
    command("generate policy.json -o c")
    command("generate policy.json -o c --check")
    command("report policy.json -o report.html --slots 2000")
    found = json.loads(command("hil policy.json --slots 500 --json"))
    assert (found["slots"], found["cells"], found["mismatches"]) == (1000, 1010, 0)
    assert (work / "c" / "ehwsn_south.c").is_file()

    command("init --link packet lora")
    command("solve lora/network.toml -o lora.json")
    command("generate lora.json -o lora/c")
    (work / "uplinks.log").write_text(command("trace uplinks lora.json"))
    assert 2 <= command("gateway lora.json --input uplinks.log").count('"alarm"') <= 5


MONTH = """
[network]
slot_s = 60
energy_unit_j = 50e-6

[[node]]
name = "roof"
false_alarm = 0.1
detection = {detection}
noise_power_dbm = -100
battery_units = 200
harvest = {{ file = '{folder}/nrel_bms_2023jan.txt', column = 3, watts_per_value = 2e-8 }}
channel = {{ file = '{folder}/ble_sensor21.mbd', column = 4, transmit_dbm = 0, levels = 4 }}
"""


def test_a_measured_month(tmp_path, measured):
    command, work = install(tmp_path, "wheel")
    for name, detection in (("ours", 0.9), ("other", 0.7)):
        (work / f"{name}.toml").write_text(MONTH.format(folder=measured, detection=detection))
        command(f"solve {name}.toml -o {name}.json")
        command(f"build {name}.json --node roof --board host -o {name}")
    command("generate ours.json -o c")
    command("trace make ours.toml --node roof -o month.csv")
    check = "hil ours.json --trace month.csv --json --firmware"
    found = json.loads(command(f"{check} ours/firmware.elf"))
    assert (found["slots"], found["mismatches"]) == (31 * 24 * 60, 0)
    assert json.loads(command(f"{check} other/firmware.elf", status=1))["mismatches"] > 0
