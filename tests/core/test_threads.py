from threadpoolctl import threadpool_limits

from neurofast._core.threads import _controller, single_threaded_blas


def test_fits_that_overlap_give_blas_its_threads_back():
    def threads():
        return {blas["num_threads"] for blas in _controller().select(user_api="blas").info()}

    with threadpool_limits(2, "blas"):
        first, second = single_threaded_blas(), single_threaded_blas()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}
