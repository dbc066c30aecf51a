/* Subnormal numbers, and the exp and log that vectorise. */
#include "driver.h"
#include "simd.h"
#include "subnormals.h"
#include "vector_math.h"

static void report_underflow(const char *name)
{
    volatile double wide = 1e-300;
    volatile float narrow = 1e-30f;
    wide *= 1e-10, narrow *= 1e-10f;
    const double survived[] = {wide > 0, narrow > 0};
    report(name, 0, survived, 2);
}

void check_processor(int simd)
{
    const unsigned mode = nf_flush_subnormals();
    report_underflow("flushed");
    nf_restore_subnormals(mode);
    report_underflow("restored");
    /* main.c asks too, but may have been compiled for another target. */
    report_one("available", 0, simd <= nf_best_simd());

    enum { N = 50 };
    double *x = uniforms(N, -3, 3), *logs = NEW(double, 2 * N);
    for (int i = 0; i < N; i++) {
        x[i] = nf_vector_exp(x[i]);
        nf_vector_logs(x[i], 1e5 * x[i], logs + 2 * i, logs + 2 * i + 1);
    }
    report("exp", DOUBLE, x, N);
    report("log", DOUBLE, logs, 2 * N);
}
