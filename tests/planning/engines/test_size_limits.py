from powerplan.planning.engines import periods_that_fit


def test_fewer_periods_fit_with_more_pools_less_time_or_the_slower_engine():
    usual = {"pools": 50, "engine": "Auto", "time_limit": 10.0}
    for harder in ({"pools": 500}, {"engine": "MILP"}, {"time_limit": 0.001}):
        assert 1 <= periods_that_fit(**usual | harder) < periods_that_fit(**usual)
