import importlib
import os
import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version

import cloudpickle
import numpy as np
import pytest
from cases import PRIOR, structures
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import bsdlib

COVS = {"chain": bsdlib.AR1(30, 0.7), "matrix": structures(30)["Dense"][1]}


@pytest.mark.filterwarnings("ignore:with signal_prob=.*whatever the data")
@pytest.mark.slow
def test_built_in_procedures_are_the_public_ones():
    public = {
        "BSD": lambda x, cov, signal_prob, signal_var: bsdlib.bsd(
            x, cov, signal_prob=signal_prob, signal_var=signal_var
        ),
        "MRD": lambda x, cov: bsdlib.mrd(x, cov, factor=0.63).rejected,
        "BH": bsdlib.bh,
        "SDS": bsdlib.sds,
        "STO": bsdlib.storey,
        "MGN": bsdlib.mgn,
        "XCML": bsdlib.xcml,
    }
    probs = [0.02, 0.4, 0.75, 0.8, 0.85, 0.99]  # At the end, all is rejected unseen.
    settings = {"covs": COVS, "signal_probs": probs, "replicates": 60}
    assert_frame_equal(
        bsdlib.simulate(**settings, mrd_factor=dict.fromkeys(COVS, 0.63)),
        bsdlib.simulate(**settings, procedures=public),
    )


def test_other_procedures_are_known_by_name():
    public = {"BY": bsdlib.by}
    settings = {"covs": COVS, "signal_probs": [0.2], "replicates": 30, "alpha": 0.1}
    assert_frame_equal(
        bsdlib.simulate(**settings, procedures=list(public)),
        bsdlib.simulate(**settings, procedures=public),
    )


@pytest.mark.parametrize(
    ("name", "n"), [("control_fdr", 30), ("control_fwer", 30), ("max_t", 10)]
)
@pytest.mark.slow
def test_the_procedures_with_a_guarantee_are_known_by_name(name, n):
    covs = {"": bsdlib.AR1(n, 0.7)}
    settings = {"covs": covs, "signal_probs": [0.2], "replicates": 40}
    named, public = (
        bsdlib.simulate(**settings, procedures=[procedure], alpha=0.2)
        for procedure in (name, partial(getattr(bsdlib, name), alpha=0.2))
    )
    # The two have different seeds, which seldom changes a verdict.
    assert_allclose(named.power, public.power, atol=0.01)
    assert_allclose(named.fwer, public.fwer, atol=0.06)


def test_every_column_against_a_direct_tally():
    # With this little noise, the signals can be read off x.
    cov, seen = bsdlib.AR1(8, 0.5, sd=1e-9), []

    def first_three(x, cov):
        seen.append(x)
        return np.arange(8) < 3

    row = bsdlib.simulate({"": cov}, 0.2, replicates=2500, procedures=first_three).iloc[
        0
    ]
    signals = np.abs(seen) > 1e-8
    true, present = signals[:, :3].sum(axis=1), signals.sum(axis=1)
    expected = {
        "misclassification": (3 - true + present - true) / 8,
        "power": true[present > 0] / present[present > 0],
        "precision": true / 3,
        "fdr": 1 - true / 3,
        "fwer": true < 3,
        "precision_diff": true / 3 - (present > 0),
        "power_diff": true[present > 0] / present[present > 0] - 1,
    }
    assert row.procedure == "first_three" and len(seen) == 2500
    for name, values in expected.items():
        assert_allclose(
            [row[name], row[f"{name}_se"]], [values.mean(), stats.sem(values)]
        )


def test_independent_tests_have_their_known_error_rates():
    table = bsdlib.simulate({"": np.eye(50)}, [0.2], replicates=4000).set_index(
        "procedure"
    )
    cut = np.sqrt(2.2 * np.log(4 * np.sqrt(11)))
    risk = 1.6 * stats.norm.sf(cut) + 0.2 * (1 - 2 * stats.norm.sf(cut / np.sqrt(11)))
    assert (
        abs(table.misclassification["BSD"] - risk)
        < 4 * table.misclassification_se["BSD"]
    )
    assert abs(table.fdr["BH"] - 0.8 * 0.1) < 4 * table.fdr_se["BH"]


def test_t_draws_have_t_margins():
    x, signals = bsdlib.draw([[4.0]], 20_000, **PRIOR, df=3)
    scaled = x / np.sqrt(4 + 10 * signals)
    assert stats.kstest(scaled.ravel(), stats.t(3).cdf).pvalue > 0.001


def test_no_signals_at_all_gives_no_nan():
    table = bsdlib.simulate({"": np.eye(2)}, [1e-9], replicates=5)
    assert table.notna().all(axis=None) and (table.power_se == 0.5).all()


@pytest.mark.parametrize("threads", [1, 5])
def test_the_table_does_not_depend_on_the_threads(threads):
    settings = {"covs": COVS, "signal_probs": [0.1, 0.5], "replicates": 2100}
    with ThreadPoolExecutor(threads) as executor:
        table = bsdlib.simulate(**settings, executor=executor)
        assert executor.submit(int).result() == 0
    assert_frame_equal(table, bsdlib.simulate(**settings), check_exact=True)
    assert not table.equals(bsdlib.simulate(**settings, rng=1))


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_though_a_worker_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    marker, parent = tmp_path / "killed", os.getpid()

    def lethal(x, cov, signal_prob):
        if signal_prob > 0.3 and os.getpid() != parent and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return abs(x) > 2

    settings = {"covs": COVS, "signal_probs": [0.1, 0.2, 0.5], "replicates": 2100}
    settings["procedures"] = ["BSD", "MRD", "BH", lethal]
    settings["signals"] = stats.uniform(2, 2)
    settings["metrics"] = {"found": lambda rejected, signal: rejected.sum(axis=1)}
    settings["baseline"] = "lethal"
    local = bsdlib.simulate(**settings)
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path),
        ) as cluster,
        Client(cluster) as client,
    ):
        remote = bsdlib.simulate(**settings, executor=client.get_executor())
    assert marker.exists()
    assert_frame_equal(remote, local, check_exact=True)


def one_worker_client(tmp_path):
    from distributed import Client

    return Client(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    )


def test_dask_gets_the_covariance_once_and_replays_no_exception(tmp_path, monkeypatch):
    def fragile(x, cov):
        (tmp_path / "needed").read_text()
        return abs(x) > 2

    with one_worker_client(tmp_path) as client:
        sizes, submit = [], client.submit

        def measured(*task, **options):
            sizes.append(len(cloudpickle.dumps(task)))
            return submit(*task, **options)

        monkeypatch.setattr(client, "submit", measured)
        run = partial(bsdlib.simulate, {"": np.eye(200)}, [0.1], replicates=300)
        # While the exception is held, so are the tasks that Dask would reuse.
        with pytest.raises(FileNotFoundError) as held:
            run(procedures=fragile, executor=client.get_executor())
        (tmp_path / "needed").touch()
        remote = run(procedures=fragile, executor=client.get_executor())
        assert "needed" in str(held.value)
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert_frame_equal(remote, run(procedures=fragile))
    assert len(sizes) == 4 and max(sizes) < 1000
    assert "bsdlib" not in str(plugins)


class Unloadable:
    """A procedure that no worker can unpickle, as when its module is only local."""

    def __call__(self, x, cov):
        return abs(x) > 2

    def __reduce__(self):
        return importlib.import_module, ("only_on_the_client",)


def test_a_failure_on_dask_leaves_the_cluster_as_it_was(tmp_path, monkeypatch):
    with one_worker_client(tmp_path) as client:
        run = partial(bsdlib.simulate, {"": np.eye(5)}, [0.1], replicates=2)
        run = partial(run, executor=client.get_executor())
        held = client.cluster.scheduler.worker_plugins
        before = set(held)
        with pytest.raises(ModuleNotFoundError, match="only_on_the_client"):
            run(procedures={"mine": Unloadable()})
        assert set(held) == before

        async def refuse(*_, **__):
            raise ImportError("this worker has no bsdlib")

        (worker,) = client.cluster.workers.values()
        with monkeypatch.context() as patch:
            patch.setitem(worker.handlers, "plugin-add", refuse)
            # The oldest Dask that we admit fails as it passes a worker's error on.
            is_oldest = version("distributed").startswith("2024.1.")
            words = "with_traceback" if is_oldest else "no bsdlib"
            with pytest.raises(Exception, match=words):
                run(procedures=["BH"])
        assert set(held) == before
        assert len(run(procedures=["BH"])) == 1


@pytest.mark.slow
def test_memory_does_not_grow_with_replicates():
    def peak(replicates):
        tracemalloc.start()
        with ThreadPoolExecutor(1) as one:
            covs = {"": COVS["chain"]}
            bsdlib.simulate(covs, [0.1], replicates=replicates, executor=one)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(60_000) < 1.2 * peak(3_000)


def test_the_progress_bar_is_for_people(capsys, monkeypatch):
    bsdlib.simulate(COVS, [0.1], replicates=2)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    bsdlib.simulate(COVS, [0.1], replicates=2)
    assert "data sets" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covs": np.eye(2)}, "covs must map"),
        ({"covs": {"a": np.ones((2, 2))}}, r"covs\['a'\] is not positive definite"),
        ({"signal_probs": [0.1, 1]}, "signal_probs must lie"),
        ({"signal_probs": []}, "signal_probs must hold"),
        ({"replicates": 1}, "replicates must be at least 2"),
        ({"procedures": ["bsd"]}, "must be one of 'BSD'"),
        ({"procedures": ["BH", "BH"]}, "duplicate labels in procedures"),
        ({"procedures": {"mine": lambda x, cov: x}}, "'mine' must return.*30 booleans"),
        ({"mrd_factor": {"Chain": 1, "matrix": 1}}, "'chain' and 'Chain'"),
        ({"mrd_factor": [1, 2, 3]}, "mrd_factor must be one number or 2"),
        ({"executor": 2}, "executor must be"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        bsdlib.simulate(
            **{"covs": COVS, "signal_probs": [0.1], "replicates": 2, **change}
        )
