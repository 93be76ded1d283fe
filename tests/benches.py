"""Running the exported test bench and the linter, as the export's README says."""

import shutil
import subprocess

from prefail.hw_sim.rtl.tools import command_of
from support import tool


def run(folder, *command):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)


def icarus(folder, name="smart"):
    sources = ("-s", f"{name}_tb", "-c", f"{name}.f", f"test/{name}_tb.v")
    built = run(folder, tool("iverilog"), "-g2005", "-Wall", "-o", "tb.vvp", *sources)
    assert (built.returncode, built.stderr) == (0, "")
    return run(folder, tool("vvp"), "tb.vvp")


def altered(exported, tmp_path, file, line, bits):
    """A copy of an export with some bits of one memory word flipped."""
    folder = shutil.copytree(exported, tmp_path / "altered")
    lines = (folder / file).read_text().splitlines()
    word = lines[line].split()[0]
    lines[line] = f"{int(word, 16) ^ bits:0{len(word)}x}"
    (folder / file).write_text("\n".join(lines) + "\n")
    return folder


def assert_passes(finished):
    assert finished.returncode == 0, finished.stdout
    assert finished.stdout.startswith("PASS")


def assert_lint_is_clean(folder, *arguments):
    language = ("--default-language", "1364-2005")
    arguments = arguments or ("-f", "smart.f")
    done = run(folder, *command_of("verilator"), "--lint-only", "-Wall", *language, *arguments)
    assert (done.returncode, done.stderr) == (0, "")
