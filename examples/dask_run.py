"""One estimate on a Dask cluster, with the very bits that one thread would give."""

import functools

from distributed import Client, LocalCluster

import levyeps as le

if __name__ == "__main__":
    draw = functools.partial(le.supremum, le.Stable(1.5, 2 / 3))
    # For a real cluster, give Client the scheduler's address, and `workers` its number of threads.
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        remote = le.expectation(draw, 300_000, rng=0, executor=client.get_executor(), progress=True)
    print(remote)
    print("closed form:", le.closed_forms.supremum_mean(1.5, 2 / 3))
    print("same bits at home:", remote.value == le.expectation(draw, 300_000, rng=0).value)
