import json
import subprocess

from eegtool.workers import Workers
from support import BIN, ENV, cli, files_in, free_port, in_files, printed, synthetic, write


def test_a_crashing_local_worker_fails_only_its_own_item():
    outcomes = list(Workers(jobs=2).run(eval, ["1", "__import__('os').abort()", "3", "1 / 0", "5"]))
    assert [outcome.value for outcome in outcomes] == [1, None, 3, None, 5]
    assert "its worker was stopped by signal 6" in outcomes[1].error and "ZeroDivisionError" in outcomes[3].error


def test_a_cluster_gives_what_a_local_run_gives(cluster, corpus, recording, tmp_path):
    address, workers = cluster
    for stage in ("ingest", "clean", "features", "graph", "detect", "report"):
        here, there = (
            printed(cli(stage, corpus / "p0", "-o", f"{name}/{stage}", *how, cwd=tmp_path))
            for name, how in (("here", []), ("there", ["--scheduler", address]))
        )
        assert (tmp_path / here[0]).read_bytes() == (tmp_path / there[0]).read_bytes(), stage
    assert cli("info", corpus, "--scheduler", address).stdout == cli("info", corpus).stdout
    stay = in_files(tmp_path / "P01", synthetic(180, [(100, 40)]), 45)
    assert cli("detect", stay, "--scheduler", address).stdout == cli("detect", stay).stdout
    cli("postprocess", "there/detect", "-o", "again", "--scheduler", address, cwd=tmp_path)

    for number in range(24):
        write(tmp_path / f"many/{number:02}.edf", recording.read_bytes())
    command = [BIN / "eegtool", "detect", "many", "-o", "out", "--scheduler", address]
    with subprocess.Popen(command, env=ENV, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        first = process.stdout.readline()
        workers[0].kill()
        assert len(files_in(tmp_path / "out")) < 3 * 24
        assert len([first, *process.stdout]) == 24 and process.wait() == 0
    assert len(list(tmp_path.glob("out/[!.]*"))) == 3 * 24
    assert len({path.read_bytes() for path in (tmp_path / "out").glob("*_scores.tsv")}) == 1

    brief = ["--model", "cnn", "--set", "ica=0", "--set", "rate=64", "--epochs", 1]
    folds = ["crossval", corpus, *brief, "--folds", 2, "--json"]
    assert json.loads(cli(*folds, "--scheduler", address, cwd=tmp_path).stdout) == json.loads(cli(*folds).stdout)


def test_an_unreachable_scheduler_is_a_clear_error(recording):
    assert (
        "no Dask scheduler answers"
        in cli("detect", recording, "--scheduler", f"tcp://127.0.0.1:{free_port()}", status=1).stderr
    )
