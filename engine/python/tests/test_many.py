import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import exvm
import pytest
from distributed import Client, LocalCluster


@pytest.fixture
def archive(tmp_path, part21):
    """Paths with their verdicts: every third shelf is too narrow, and two files are no models."""
    verdicts = {str(tmp_path / "missing.stp"): "failed", str(tmp_path / "empty.stp"): "failed"}
    (tmp_path / "empty.stp").touch()
    for index in range(90):
        path = tmp_path / f"{index}.stp"
        path.write_text(part21(f"#1=SHELF('',{index % 3}.,$,.T.);"))
        verdicts[str(path)] = "conforms" if index % 3 else "violations"
    return verdicts


def run(archive, schema, executor, midway=lambda: None):
    found = []
    for report in exvm.check_many(archive, schema, executor=executor, max_in_flight=8):
        found.append((report.path, report.verdict))
        if len(found) == 30:
            midway()
    assert sorted(found) == sorted(archive.items())


def test_without_an_executor(archive, schema_file):
    run(archive, schema_file, None)


def test_paths_are_read_only_a_little_ahead(archive, schema_file):
    taken = []
    paths = (taken.append(path) or path for path in archive)
    with ThreadPoolExecutor(2) as executor:
        reports = exvm.check_many(paths, schema_file, executor=executor, max_in_flight=5)
        ahead = [len(taken) - done for done, _ in enumerate(reports)]
    assert len(ahead) == len(archive) and max(ahead) == 5


def test_a_process_pool_that_loses_a_worker(archive, schema_file):
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as executor:
        worker = executor.submit(os.getpid).result()
        run(archive, schema_file, executor, lambda: os.kill(worker, signal.SIGKILL))


def test_a_dask_cluster_that_loses_a_worker(archive, schema_file):
    def compiled():
        from exvm._schema import _kept

        return len(_kept)

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        victim, survivor = client.run(os.getpid).items()
        run(archive, schema_file, client.get_executor(), lambda: os.kill(victim[1], signal.SIGKILL))
        assert client.run(compiled, workers=[survivor[0]]) == {survivor[0]: 1}


def test_each_submission_to_dask_runs(tmp_path, part21, schema_file):
    path = tmp_path / "shelf.stp"
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        executor = client.get_executor()

        def batch():
            return exvm.check_many([path] * 20, schema_file, executor=executor)

        path.write_text(part21("#1=SHELF('',-1.,$,.T.);"))
        list(batch())  # The worker now has the schema, so each task below is a check.
        earlier = batch()
        assert next(earlier).verdict == "violations"
        # The earlier batch still holds its tasks, which have the same arguments.
        path.write_text(part21("#1=SHELF('',1.,$,.T.);"))
        later = batch()
        first = next(later)
        earlier.close()
        assert [report.verdict for report in [first, *later]] == ["conforms"] * 20
