"""Reading LP and MPS files beside highspy, and detection, at one and at ten million nonzeros."""

import json
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.worker import in_own_process

_CUSTOMERS = (1000, 10_000)
_SITES = 333


def print_table(repeats: int, only: Sequence[str]) -> None:
    print(
        f"{'file':<5} {'nonzeros':>10} {'seconds':>8} {'peak MB':>8} {'times as fast':>14}", end=""
    )
    print(f" {'detection (s)':>14} {'peak MB':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for customers in _CUSTOMERS:
            model = Path(folder, "location.lp")
            _write_location(model, customers)
            in_own_process("benchmarks.reading", "convert", str(model))
            for path in (model, model.with_suffix(".mps")):
                ours, theirs = (
                    min(
                        in_own_process("benchmarks.reading", reader, str(path))
                        for _ in range(repeats)
                    )
                    for reader in ("lagrelax", "highspy")
                )
                print(
                    f"{path.suffix[1:]:<5} {3 * customers * _SITES:>10,} {ours[0]:8.2f} "
                    f"{ours[1]:8.0f} {theirs[0] / ours[0]:14.2f} {ours[2]:14.2f} {ours[3]:8.0f}",
                    flush=True,
                )


def _write_location(path: Path, customers: int) -> None:
    """A facility location model, which has as many names as a model of its size can have."""
    with path.open("w") as file:
        file.write("Minimize\n cost:" + "".join(f" + 900 open_{site}\n" for site in range(_SITES)))
        for at in range(customers):
            file.writelines(f" + {1 + at * site % 97} x_{at}_{site}\n" for site in range(_SITES))
        file.write("Subject To\n")
        for at in range(customers):
            terms = "".join(f" + x_{at}_{site}\n" for site in range(_SITES))
            file.write(f" serve_{at}:{terms} = 1\n")
            file.writelines(
                f" link_{at}_{site}: x_{at}_{site} - open_{site} <= 0\n" for site in range(_SITES)
            )
        file.write("Binaries\n" + "".join(f" open_{site}\n" for site in range(_SITES)) + "End\n")


def _measure(reader: str, path: str) -> list[float]:
    if reader in ("lagrelax", "alone"):
        import lagrelax
        from lagrelax.components.registry import installed

        installed()
        read = lagrelax.read
    else:
        import highspy

        highs = highspy.Highs()
        highs.silent()
        read = highs.readModel
    began = time.perf_counter()
    problem = read(path)
    seconds = time.perf_counter() - began
    if reader == "convert":
        highs.writeModel(str(Path(path).with_suffix(".mps")))
    figures = [seconds, _peak_megabytes()]
    if reader == "lagrelax":
        from lagrelax.reading.detection import candidate_splits

        began = time.perf_counter()
        best = candidate_splits(problem, installed(), every=False)[0]
        figures += [time.perf_counter() - began, _peak_megabytes()]
        assert best.block_count == _SITES
    return figures


def _peak_megabytes() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


if __name__ == "__main__":
    print(json.dumps(_measure(*json.loads(sys.argv[1]))))
