import errno
import json
import os
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import jaxopinion as jo

from support import COMMAND, assert_same_rows

SPEC = """seeds = {seeds}
horizon = {horizon}
budget = [2, 4, 8, 16]
[network]
generator = "watts-strogatz"
n = 24
k = 4
p = 0.3
[[policy]]
controller = "schedule"
estimator = "prior"
b = {{ linspace = [0.9, 1, 16] }}
"""
STORED = Path(__file__).parents[1] / "data"


def write_spec(folder, seeds=1600, horizon=10):
    path = Path(folder) / "study.toml"
    path.write_text(SPEC.format(seeds=seeds, horizon=horizon))
    return path


def chunks(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder, "runs").glob("*.parquet")}


def rows_on_disk(folder):
    return pq.read_table(Path(folder, "runs")).to_pandas()


def wait_for(count, out, process):
    deadline = time.monotonic() + 120
    while not (out / "manifest.json").exists() or len(chunks(out)) < count:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)


def test_a_sweep_killed_at_several_points_resumes_to_the_unbroken_rows(
    tmp_path, without_jaxs_cache
):
    spec, out = write_spec(tmp_path, seeds=1200, horizon=800), tmp_path / "out"
    environment = os.environ | {"JAXOPINION_CACHE": str(tmp_path / "cache")}
    for kind, more in [
        (signal.SIGKILL, 0),
        (signal.SIGKILL, 1),
        (signal.SIGINT, 2),
        (signal.SIGTERM, 1),
    ]:
        before = chunks(out)
        process = subprocess.Popen(
            [*COMMAND, "sweep", spec, "--out", out, "--threads", "1"],
            env=environment,
            stderr=subprocess.PIPE,
            text=True,
        )
        wait_for(len(before) + more, out, process)
        process.send_signal(kind)
        said = process.communicate(timeout=60)[1]
        if kind != signal.SIGKILL:
            assert process.returncode == 128 + kind
            assert "same command again" in said and "Traceback" not in said
        assert before.items() <= chunks(out).items()
    assert not jo.Results(out).complete
    before = chunks(out)
    for folder in (out, tmp_path / "unbroken"):
        subprocess.run(
            [*COMMAND, "sweep", spec, "--out", folder, "--no-report"], env=environment, check=True
        )
    assert before.items() < chunks(out).items()
    assert_same_rows(rows_on_disk(out), rows_on_disk(tmp_path / "unbroken"))


def test_three_shards_give_the_rows_of_one_process(cli):
    write_spec(".")
    for shard in (2, 3):
        assert "This shard is done" in cli(f"sweep study.toml --out out --shard {shard}/3")
    assert "partial" in cli("report out")
    assert "Partial results" in Path("out/report.html").read_text()
    cli("sweep study.toml --out out --shard 1/3")
    assert "Partial results" not in Path("out/report.html").read_text()
    assert_same_rows(pd.read_parquet("out/runs"), jo.sweep("study.toml"))
    assert "from 1" in cli.refuses("sweep study.toml --out out --shard 0/3")


def test_raising_seeds_extends_a_folder(tmp_path):
    jo.sweep(write_spec(tmp_path, seeds=150), tmp_path / "out")
    before = chunks(tmp_path / "out")
    results = jo.sweep(spec := write_spec(tmp_path), tmp_path / "out")
    assert before.items() < chunks(tmp_path / "out").items()
    assert results.complete
    assert_same_rows(rows_on_disk(tmp_path / "out"), jo.sweep(spec))


def test_commands_that_race_on_one_folder_duplicate_nothing(tmp_path):
    spec = write_spec(tmp_path)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: jo.sweep(spec, tmp_path / "out"), range(3)))
    assert_same_rows(rows_on_disk(tmp_path / "out"), jo.sweep(spec))


def test_an_overlapping_chunk_stores_only_its_new_seeds(tmp_path):
    from jaxopinion.sweeps.storage.store import Store

    spec = write_spec(tmp_path, seeds=20)
    jo.sweep(spec, tmp_path / "out", seeds=7)
    Store(tmp_path / "out").add(0, range(20), jo.sweep(spec).to_arrow())
    assert_same_rows(rows_on_disk(tmp_path / "out"), jo.sweep(spec))


def test_damaged_missing_and_copied_chunks_are_mended(tmp_path):
    spec, out = write_spec(tmp_path), tmp_path / "out"
    expected = jo.sweep(spec, out).to_pandas()
    cut, flipped, gone, copied, *_ = sorted((out / "runs").iterdir())
    cut.write_bytes(cut.read_bytes()[:500])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    gone.unlink()
    shutil.copy(copied, copied.with_name("copy.parquet"))
    (out / "settings.parquet").write_bytes(b"")
    jo.sweep(spec, out)
    assert len(list((out / "damaged").iterdir())) == 3
    assert_same_rows(rows_on_disk(out), expected)


def test_a_full_disk_loses_nothing(cli, monkeypatch):
    write_spec(".")
    real = os.fsync

    def full_after_two_chunks(descriptor):
        if len(chunks("out")) >= 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_after_two_chunks)
        assert "No space left on device. Finished chunks are kept" in cli.refuses(
            "sweep study.toml --out out", status=1
        )
    assert len(os.listdir("out/runs")) == 2
    assert_same_rows(jo.sweep("study.toml", "out"), jo.sweep("study.toml"))


def test_other_results_are_never_overwritten(cli):
    shutil.copytree(STORED / "format-1", ".", dirs_exist_ok=True)
    spec, before = Path("study.toml"), chunks("results")
    text = spec.read_text()
    spec.write_text(text.replace("b = [0.8, 0.9]", "b = [0.8, 0.95]"))
    assert "b was [0.8, 0.9] and is now [0.8, 0.95]" in cli.refuses(
        "sweep study.toml --out results"
    )
    spec.write_text(text.replace("seeds = 3", "seeds = 2"))
    assert "seeds was 3" in cli.refuses("sweep study.toml --out results")
    spec.write_text(text)
    assert "holds a sweep's results" in cli.refuses("info karate --out results")
    assert "holds other files" in cli.refuses("sweep study.toml --out .")
    with open("friends.csv", "a") as file:
        file.write("Ann,Di\n")
    assert "friends.csv has changed" in cli.refuses("sweep study.toml --out results")
    assert chunks("results") == before


def test_a_folder_of_format_1_opens_and_extends(cli):
    shutil.copytree(STORED / "format-1", ".", dirs_exist_ok=True)
    stored = jo.Results("results")
    assert stored.complete and len(stored) == 24
    assert_same_rows(stored, jo.sweep("study.toml"))
    assert "24 runs" in cli("report results")
    assert_same_rows(jo.sweep("study.toml", "results", seeds=5), jo.sweep("study.toml", seeds=5))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "Upgrade jaxopinion"), ({"format_version": "x"}, "damaged")],
)
def test_a_newer_or_damaged_manifest_is_refused(cli, change, message):
    shutil.copytree(STORED / "format-1", ".", dirs_exist_ok=True)
    manifest = Path("results/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    assert message in cli.refuses("report results")
    assert message in cli.refuses("sweep study.toml --out results")


@pytest.mark.parametrize(
    ("name", "extends"), [("misread", False), ("given-away", False), ("unaffected", True)]
)
def test_rows_that_a_correction_changes_open_but_are_not_extended(cli, name, extends):
    shutil.copytree(STORED / "release-767f86c" / "corrected", ".", dirs_exist_ok=True)
    before = chunks(name), Path(name, "manifest.json").read_text()
    assert "2 runs" in cli(f"report {name}")
    if extends:
        results = jo.sweep(f"{name}.toml", name, seeds=4)
        assert_same_rows(results, jo.sweep(f"{name}.toml", seeds=4))
        return
    with pytest.raises(jo.InputError, match=r"computes otherwise.*another --out"):
        jo.sweep(f"{name}.toml", name, seeds=4)
    assert (chunks(name), Path(name, "manifest.json").read_text()) == before
