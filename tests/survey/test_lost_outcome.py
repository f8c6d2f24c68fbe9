"""A worker can end between finishing a shot and handing it over, with no other to take its place."""

from distributed import Client

from hpcq.survey.workers import _outcome


def test_waiting_for_a_lost_outcome_ends():
    with Client(n_workers=1, processes=False, dashboard_address="127.0.0.1:0", set_as_default=False) as client:
        future = client.submit(abs, -7)
        assert _outcome(future, 0, 30.0) == 7
        client.cluster.scale(0)
        client.sync(client.cluster._correct_state)
        assert _outcome(future, 0, 0.5) is None
